"""Map readers: each turns one file format into a `Map`."""
