# The node's parameters, at their defaults. They are read once, at the start.
/**/shieldd:
  ros__parameters:
    # Commands are TwistStamped, as in Nav2 from Kilted on. Otherwise they are Twist.
    stamped: false

    # Or people_msgs/People, whose velocities are then used as they come.
    people_type: geometry_msgs/PoseArray

    # The frame of the table's map. A table with no map ignores it.
    map_frame: map

    # The robot is stopped when one of these is older, in seconds by its stamp, or as far in the future.
    odom_timeout: 0.3
    people_timeout: 0.5
    transform_timeout: 2.0  # from the odometry's frame to the map's

    # After this many seconds without a command, one stop is sent. Keep it below the 0.8 s
    # for which the shield checks a command.
    command_timeout: 0.5

    # The standard deviation of a detected position along each axis, in metres. Too much is safer than too little.
    position_noise: 0.05

    # Check about once a second that people move as the table assumes.
    drift: true
