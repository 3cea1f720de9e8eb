"""M1: AR(1)-GJR-GARCH(1,1) with Fernandez-Steel skewed-t innovations.

y_t = mu + rho (y_{t-1} - mu) + e_t,    e_t = sqrt(h_t) z_t
h_t = omega + (alpha_neg [e_{t-1} < 0] + alpha_pos [e_{t-1} >= 0]) e_{t-1}^2 + beta h_{t-1}
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval


def log_density(p, z):
    nu, skew = p["nu"], p["skew"]
    unit_t = pm.StudentT.dist(nu, sigma=pt.sqrt((nu - 2) / nu))
    return pt.log(2 / (skew + 1 / skew)) + pm.logp(unit_t, pt.switch(z < 0, z * skew, z / skew))


def logp(y, mean, sd, nu, skew):
    return log_density({"nu": nu, "skew": skew}, (y - mean) / sd) - pt.log(sd)


def model(returns, scale):
    with pm.Model() as m1:
        y = pm.Data("y", returns)
        p = {
            "mu": pm.Normal("mu", 0, 0.5 * scale),
            "rho": pm.TruncatedNormal("rho", 0, 0.3, lower=-1, upper=1),
            "omega": pm.LogNormal("omega", np.log(0.05 * scale**2), 1.5),
            "alpha_neg": pm.Beta("alpha_neg", 1.5, 10),
            "alpha_pos": pm.Beta("alpha_pos", 1.5, 10),
            "beta": pm.Beta("beta", 6, 1.5),
            "nu": pm.Wald("nu", mu=8, lam=8, alpha=2, default_transform=Interval(2, None)),
            "skew": pm.LogNormal("skew", 0, 0.2),
        }
        mean = p["mu"] + p["rho"] * pt.concatenate([[0.0], y[:-1] - p["mu"]])
        e = y - mean
        news = p["omega"] + pt.switch(e < 0, p["alpha_neg"], p["alpha_pos"]) * e**2
        first = pt.constant(scale**2, dtype="float64")
        later = pytensor.scan(
            lambda today, h, beta: today + beta * h,
            sequences=news[:-1],
            outputs_info=first,
            non_sequences=p["beta"],
            return_updates=False,
        )
        variance = pt.concatenate([[first], later])
        pm.CustomDist("returns", mean, pt.sqrt(variance), p["nu"], p["skew"], logp=logp, observed=y)
    return m1


def first_day(p, scale):
    return p["mu"], scale**2


def next_day(p, y, mean, variance):
    e = y - mean
    alpha = pt.switch(e < 0, p["alpha_neg"], p["alpha_pos"])
    return p["mu"] + p["rho"] * (y - p["mu"]), p["omega"] + alpha * e**2 + p["beta"] * variance
