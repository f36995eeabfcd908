"""How unsafe the worst controller can be behind a shield."""
