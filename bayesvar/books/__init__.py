"""What is held over time, and its profit on a market. Nothing here knows of models."""
