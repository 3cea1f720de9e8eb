"""What a user knows beside the prices: events, implied volatility and trading days."""
