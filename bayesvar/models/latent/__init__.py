"""The parts of stochastic volatility, whose log variance is never observed."""
