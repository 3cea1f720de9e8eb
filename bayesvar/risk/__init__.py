"""Risk measures of a predictive distribution, and capital from them."""
