"""The offline compiler."""
