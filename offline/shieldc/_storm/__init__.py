"""The adapter to Storm. Nothing outside this package imports stormpy."""
