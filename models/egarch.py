"""Nelson's EGARCH(1,1) with normal innovations: a model that the package lacks.

y_t = mu + sqrt(h_t) z_t
log h_t = level + beta (log h_{t-1} - level) + alpha (|z_{t-1}| - E|z|) + gamma z_{t-1}
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def log_density(p, z):
    return pm.logp(pm.Normal.dist(), z)


def first_day(p, scale):
    return p["mu"], scale**2


def next_day(p, y, mean, variance):
    z = (y - mean) / pt.sqrt(variance)
    news = p["alpha"] * (pt.abs(z) - np.sqrt(2 / np.pi)) + p["gamma"] * z
    return mean, pt.exp(p["level"] + p["beta"] * (pt.log(variance) - p["level"]) + news)


def model(returns, scale):
    with pm.Model() as egarch:
        y = pm.Data("y", returns)
        p = {
            "mu": pm.Normal("mu", 0, 0.5 * scale),
            "level": pm.Normal("level", np.log(scale**2), 1.5),
            "alpha": pm.HalfNormal("alpha", 0.3),
            "gamma": pm.Normal("gamma", 0, 0.1),
            "beta": pm.Beta("beta", 10, 1.5),
        }

        def step(y, variance, *values):
            q = dict(zip(p, values, strict=True))
            return next_day(q, y, q["mu"], variance)[1]

        first = pt.constant(scale**2, dtype="float64")
        later = pytensor.scan(step, y[:-1], first, list(p.values()), return_updates=False)
        pm.Normal("returns", p["mu"], pt.sqrt(pt.concatenate([[first], later])), observed=y)
    return egarch
