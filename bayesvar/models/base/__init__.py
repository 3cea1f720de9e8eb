"""What every family builds on, and how models are named and saved."""
