# The top of the stairs. A mask has its own origin and resolution.
image: office_keepout.png
mode: trinary
resolution: 0.1
origin: [6.6, -0.8, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
