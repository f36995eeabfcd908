"""Case studies: Pac-Man, a warehouse, and the demo."""
