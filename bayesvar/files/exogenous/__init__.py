"""Reading events, implied volatility and an exchange's calendar."""
