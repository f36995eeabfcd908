"""The `shieldc` command: one module for each subcommand."""
