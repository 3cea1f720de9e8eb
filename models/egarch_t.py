"""Nelson's EGARCH(1,1) with t innovations, in the short form.

y_t = mu + sqrt(h_t) z_t
log h_t = level + beta (log h_{t-1} - level) + alpha (|z_{t-1}| - sqrt(2 / pi)) + gamma z_{t-1}
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

INNOVATIONS = "t"


def priors(scale):
    return {
        "mu": pm.Normal.dist(0, 0.5 * scale),
        "level": pm.Normal.dist(np.log(scale**2), 1.5),
        "alpha": pm.HalfNormal.dist(0.3),
        "gamma": pm.Normal.dist(0, 0.1),
        "beta": pm.Beta.dist(10, 1.5),
    }


def first_day(p, scale):
    return p["mu"], scale**2


def next_day(p, y, mean, variance):
    z = (y - mean) / pt.sqrt(variance)
    news = p["alpha"] * (pt.abs(z) - np.sqrt(2 / np.pi)) + p["gamma"] * z
    return mean, pt.exp(p["level"] + p["beta"] * (pt.log(variance) - p["level"]) + news)
