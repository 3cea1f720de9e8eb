"""M4: y_t ~ N(0, sigma^2) on the last k days, with the prior 1/sigma^2."""

import pymc as pm

WINDOW = 30  # k: bayesvar passes model() only this many returns


def model(returns, scale):
    with pm.Model() as m4:
        y = pm.Data("y", returns)
        sigma = pm.HalfFlat("sigma", initval=scale)
        pm.Potential("jeffreys", -pm.math.log(sigma))  # the same prior, as a density of sigma
        pm.Normal("returns", 0, sigma, observed=y)
    return m4


def log_density(p, z):
    return pm.logp(pm.Normal.dist(), z)


def first_day(p, scale):
    return 0, p["sigma"] ** 2


def next_day(p, y, mean, variance):
    return mean, variance
