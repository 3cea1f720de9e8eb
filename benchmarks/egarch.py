"""EGARCH-t as a user would write it. Run as a module, it prints each law's first-run time."""

import time

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesvar as bv


def priors(scale):
    return {
        "mu": pm.Normal.dist(0, 0.5 * scale),
        "level": pm.Normal.dist(np.log(scale**2), 1.5),
        "alpha": pm.HalfNormal.dist(0.3),
        "gamma": pm.Normal.dist(0, 0.1),
        "beta": pm.Beta.dist(10, 1.5),
        "nu": 2 + pm.Gamma.dist(2, 0.25),
    }


def next_day(p, y, mean, variance):
    z = (y - mean) / pt.sqrt(variance)
    news = p["alpha"] * (pt.abs(z) - np.sqrt(2 / np.pi)) + p["gamma"] * z
    return mean, pt.exp(p["level"] + p["beta"] * (pt.log(variance) - p["level"]) + news)


def egarch(**law):
    return bv.Custom(priors, lambda p, scale: (p["mu"], scale**2), next_day, **law)


def log_density(p, z):
    return pm.logp(pm.StudentT.dist(p["nu"], sigma=pt.sqrt(1 - 2 / p["nu"])), z)


LAWS = {"built-in t": {"innovations": "t"}, "own density": {"log_density": log_density}}

if __name__ == "__main__":
    y = bv.example().iloc[:101]
    bv.rolling("garch", y, draws=64)  # the kernels that every model shares
    for law in LAWS.values():
        start = time.perf_counter()
        bv.rolling(egarch(**law), y, horizon=[1, 2], draws=64)
        print(time.perf_counter() - start)
