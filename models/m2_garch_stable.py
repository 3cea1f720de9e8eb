"""M2: AR(1)-GJR-GARCH(1,1) with alpha-stable innovations (Nolan's S0, scale 1/sqrt(2)).

    y_t = mu + rho (y_{t-1} - mu) + e_t,    e_t = sqrt(h_t) z_t
    h_t = omega + (alpha_neg [e_{t-1} < 0] + alpha_pos [e_{t-1} >= 0]) e_{t-1}^2 + beta h_{t-1}

The stable density has no closed form and PyMC lacks it, so it alone comes from bayesvar.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesvar import stable_logp


def log_density(p, z):
    return stable_logp(z, p["tail_index"], p["skew"])


def logp(y, mean, sd, tail_index, skew):
    return log_density({"tail_index": tail_index, "skew": skew}, (y - mean) / sd) - pt.log(sd)


def model(returns, scale):
    with pm.Model() as m2:
        y = pm.Data("y", returns)
        p = {
            "mu": pm.Normal("mu", 0, 0.5 * scale),
            "rho": pm.TruncatedNormal("rho", 0, 0.3, lower=-1, upper=1),
            "omega": pm.LogNormal("omega", np.log(0.05 * scale**2), 1.5),
            "alpha_neg": pm.Beta("alpha_neg", 1.5, 10),
            "alpha_pos": pm.Beta("alpha_pos", 1.5, 10),
            "beta": pm.Beta("beta", 6, 1.5),
            "tail_index": pm.TruncatedNormal("tail_index", 1.8, 0.25, lower=1.1, upper=2),
            "skew": pm.TruncatedNormal("skew", 0, 0.5, lower=-1, upper=1),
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
        pm.CustomDist(
            "returns", mean, pt.sqrt(variance), p["tail_index"], p["skew"], logp=logp, observed=y
        )
    return m2


def first_day(p, scale):
    return p["mu"], scale**2


def next_day(p, y, mean, variance):
    e = y - mean
    alpha = pt.switch(e < 0, p["alpha_neg"], p["alpha_pos"])
    return p["mu"] + p["rho"] * (y - p["mu"]), p["omega"] + alpha * e**2 + p["beta"] * variance
