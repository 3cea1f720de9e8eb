"""What the model joint is made of: each asset's marginal, their dependence, and scenarios."""
