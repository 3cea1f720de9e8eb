"""What every family builds on, and the table of their names."""
