"""Arenas: from a map and its adversaries to risks."""
