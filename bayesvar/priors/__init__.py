"""PyMC priors: their defaults, and how they are evaluated and saved."""
