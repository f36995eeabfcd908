"""Looking into a compiled table: its contents, one decision, and pictures."""
