"""Learn the priors of range-garch from many series, and write bayesvar/priors/learned.json.

Each prior is a normal on its parameter's unconstrained scale, fitted by EM with Laplace's
approximation to the posterior of each stretch of days. Those whose sign turns with the quote
(leverage, drift and skewness) are centred on zero. The constants for days with no range are then
those under which the same priors best explain the closes alone.

With `--worth`, it learns from the days before 2012 instead, writes nothing, and compares.
"""

import json
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import loky
import numpy as np
import pandas as pd
from scipy import optimize, special

import bayesvar as bv
from bayesvar.compiler.cache import module_of
from bayesvar.compiler.runner import NO_TABLE
from bayesvar.data.history import History
from bayesvar.data.returns import reference_scale
from bayesvar.kernels.threads import numerics
from bayesvar.priors import learned
from benchmarks.series import ohlc

STRETCH, SHORTEST, ROUNDS = 2100, 750, 10
FORMS = np.array(list(learned.FORMS.values()))
SYMMETRIC = np.isin(list(learned.FORMS), ["leverage", "sharpe", "skew"])
# Where the learning starts: round numbers of the kind that any GARCH text gives.
VAGUE = {
    "level": (0, 1.5),
    "decay": (-2, 1.5),
    "reaction": (-2, 1.5),
    "leverage": (0, 1),
    "adaptation": (-4, 1.5),
    "reversion": (-5, 1.5),
    "range_weight": (1, 2),
    "weekend": (0, 0.5),
    "sharpe": (0, 0.2),
    "rho": (0, 0.2),
    "nu": (2, 1),
    "skew": (0, 0.2),
}


class Stretch:
    """Some days of one series, in units of their reference scale."""

    def __init__(self, history: History, patterns: bool = False) -> None:
        scale = reference_scale(history.returns.to_numpy())
        ranges = None if history.ranges is None else history.ranges / scale
        self.past = replace(history, returns=history.returns / scale, ranges=ranges).observations()
        self.model = bv.RangeGarch(patterns=patterns).sized(self.past)
        self.y, self.columns = self.past.returns, self.past.table(self.model.step.columns)
        self.kernels, self.weights = module_of(self.model.runner.source), np.ones(self.y.size)
        names = self.model.parameter_names
        further = ["positive" if name.endswith("_variance") else "share" for name in names]
        self.forms = np.array([*FORMS, *further[FORMS.size :]])
        self.mode = np.array([VAGUE.get(name, [0.0])[0] for name in names], float)

    def log_likelihood(self, u, constants):
        """With its gradients in the unconstrained parameters and in the constants."""
        theta, slopes = self.theta(u, constants)
        gradient = self.kernels.gradient(theta, self.y, self.columns, self.weights, NO_TABLE)
        total = self.kernels.pointwise(theta, self.y, self.columns, NO_TABLE).sum()
        return total, gradient[: u.size] * slopes, gradient[u.size : -1]

    def theta(self, u, constants):
        share, size = special.expit(u), np.exp(u.clip(-30, 30))
        kinds = [self.forms == "signed", self.forms == "share"]
        values = np.select(kinds, [u, share], size + 2 * (self.forms == "above 2"))
        return np.r_[values, constants, 1.0], np.select(kinds, [1.0, share * (1 - share)], size)

    def find_mode(self, centres, sds, constants) -> None:
        def loss(v):
            total, gradient, _ = self.log_likelihood(centres + sds * v, constants)
            sound = np.isfinite(total + gradient.sum())
            return (0.5 * v @ v - total, v - gradient * sds) if sound else (1e9, v)

        start = (self.mode - centres) / sds
        self.mode = (
            centres
            + sds
            * optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7}).x
        )

    def variances(self, sds, constants):
        """Of the posterior. The differences are wide, since the likelihood has kinks."""
        shifts = np.diag(0.3 * np.minimum(sds, 0.3))
        below, above = (
            [self.log_likelihood(self.mode + k * x, constants)[1] for x in shifts] for k in (-1, 1)
        )
        curvature = np.subtract(below, above) / (2 * np.diag(shifts))[:, None] * np.outer(sds, sds)
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
        return axes**2 @ (1 / (1 + sizes.clip(0))) * sds**2

    def squares(self, constants):
        """Each day's squared innovation, and its squared range over its variance."""
        theta = self.theta(self.mode, constants)[0]
        mean, variance = self.kernels.states_of(theta, self.y, self.columns)[:2]
        return np.array([(self.y - mean) ** 2, self.columns[:, 0]]) / variance


def stretches(before: str | None):
    for returns, ranges in ohlc("learn").values():
        returns = returns if before is None else returns[returns.index < before]
        for end in range(len(returns), SHORTEST, -STRETCH):
            part = returns.iloc[max(0, end - STRETCH) : end]
            yield part, ranges[part.index]


def learn(before: str | None = None) -> dict:
    pairs, names = list(stretches(before)), list(bv.RangeGarch().fixed)
    ranged, bare = (
        [Stretch(History(y, ranges=x)) for y, x in pairs],
        [Stretch(History(y)) for y, _ in pairs],
    )
    (centres, sds), constants = np.array(list(VAGUE.values()), float).T, np.ones(len(names))
    for _ in range(ROUNDS):
        for each in ranged:
            each.find_mode(centres, sds, constants)
        modes = np.array([each.mode for each in ranged])
        variances = [each.variances(sds, constants) for each in ranged]
        centres = np.where(SYMMETRIC, 0, modes.mean(axis=0))
        sds = np.sqrt(((modes - centres) ** 2 + variances).mean(axis=0))

    def loss(logs):
        parts = [each.log_likelihood(each.mode, np.exp(logs)) for each in bare]
        slopes = np.mean([x[2] for x in parts], axis=0) * np.exp(logs)
        return -np.mean([x[0] for x in parts]), -slopes

    for each, mode in zip(bare, modes, strict=True):
        each.mode = mode
    for _ in range(ROUNDS):
        limits = [(-1.5, 0.7)] * len(names)
        constants = np.exp(
            optimize.minimize(loss, np.log(constants), jac=True, bounds=limits, tol=1e-6).x
        )
        for each in bare:
            each.find_mode(centres, sds, constants)
    move, spread = np.hstack([each.squares(constants) for each in ranged])
    move, spread = (x[(spread > 0) & (move < 25)] for x in (move, spread))
    slope = np.polyfit(move, spread, 1)[0]
    noise = np.sqrt(np.log1p(np.var(spread / (1 - slope + slope * move))))
    return {
        "stretches": len(pairs),
        "priors": dict(zip(learned.FORMS, np.c_[centres, sds].round(3).tolist(), strict=True)),
        "constants": dict(zip(names, constants.round(3).tolist(), strict=True))
        | {"range slope": round(slope, 3)},
        "range noise": round(noise, 3),
    }


def forecasts_under(numbers: dict, y: pd.Series, ranges: pd.Series):
    from benchmarks.accuracy import ours

    class Relearned(bv.RangeGarch):
        fixed = numbers["constants"]

    model = Relearned()
    model.parameters = {
        k: learned.prior_of(x, *numbers["priors"][k]) for k, x in learned.FORMS.items()
    }
    return ours(model, y, ranges, draws=512, every=False)


def worth(numbers: dict) -> None:
    """On the other series' last 2,000 days, where those lie after 2011."""
    from benchmarks.accuracy import DAYS, compare

    shipped = learned.numbers()
    choices = {
        "learned from all years": shipped,
        "learned before 2012": numbers,
        "vague priors": numbers | {"priors": VAGUE},
    }
    last = {k: (y.iloc[-DAYS:], x.iloc[-DAYS:]) for k, (y, x) in ohlc("check").items()}
    later = {name: pair for name, pair in last.items() if pair[0].index[0].year >= 2012}
    methods = {name: partial(forecasts_under, each) for name, each in choices.items()}
    with tempfile.TemporaryDirectory() as folder:
        compare(methods, later, Path(folder), loky.cpu_count())


if __name__ == "__main__":
    with numerics():
        found = learn("2012" if "--worth" in sys.argv else None)
    print(json.dumps(found))
    if "--worth" in sys.argv:
        worth(found)
    else:
        Path(learned.__file__).with_suffix(".json").write_text(json.dumps(found, indent=2) + "\n")
