"""The `shieldd` command: a module for each group of subcommands."""
