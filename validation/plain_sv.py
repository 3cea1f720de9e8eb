"""Stochastic volatility written plainly on SciPy: a filter on one wide, fine grid, and a simulator.

`p` holds the parameters by name, for returns whose reference scale is 1.
"""

import numpy as np
from scipy import special, stats


def _law(p):
    return stats.t(p["nu"], scale=np.sqrt(1 - 2 / p["nu"])) if "nu" in p else stats.norm()


def _next_mean(p, x, z):
    push = z * np.sqrt((p["nu"] + 1) / (p["nu"] - 2 + z**2)) if "nu" in p else z
    return p["mu"] + p["phi"] * (x - p["mu"]) + p["sigma"] * p.get("rho", 0) * push


def _step_sd(p):
    return p["sigma"] * np.sqrt(1 - p.get("rho", 0) ** 2)


def _stationary(p):
    return stats.norm(p["mu"], p["sigma"] / np.sqrt(1 - p["phi"] ** 2))


def _expected_log_measure(p, x, z):
    return p["bias"] + p["loading"] * (x + np.log(1 - p["share"] + p["share"] * z**2))


def _mean_after(p, y):
    return p.get("drift", 0) + p.get("ar", 0) * (y - p.get("drift", 0))


class Filter:
    """Everything is in logs, so that no tail underflows. Arrays are by day and node."""

    def __init__(self, p, y, measures=None, x=None):
        self.x = x = np.linspace(-9, 9, 240) if x is None else x
        log_step, law = np.log(x[1] - x[0]), _law(p)
        self.means = np.r_[p.get("drift", 0), _mean_after(p, y)]
        predicted, self._filtered, self._next = [_stationary(p).logpdf(x) + log_step], [], []
        self._step_sd, densities = _step_sd(p), []
        for day, value in enumerate(y):
            z = (value - self.means[day]) * np.exp(-x / 2)
            joint = predicted[-1] + law.logpdf(z) - x / 2
            if measures is not None and measures[day] > 0:
                centre = _expected_log_measure(p, x, z)
                joint += stats.t.logpdf(np.log(measures[day]), 7, centre, p["noise"])
            densities.append(special.logsumexp(joint))
            self._filtered.append(joint - densities[-1])
            self._next.append(_next_mean(p, x, z))
            predicted.append(special.logsumexp(self._filtered[-1] + self._moves(day), axis=1))
        self.log_densities, self._predicted = np.array(densities), np.array(predicted)
        self.predicted, self.filtered = np.exp(predicted), np.exp(self._filtered)

    def _moves(self, day):
        """Return `[to, from]`: the log probabilities of the step after that day."""
        u = (self.x[:, None] - self._next[day]) / self._step_sd
        return -0.5 * u**2 + np.log((self.x[1] - self.x[0]) / (self._step_sd * np.sqrt(2 * np.pi)))

    def smoothed(self):
        found = [self._filtered[-1]]
        for day in reversed(range(len(self._filtered) - 1)):
            gain = (found[-1] - self._predicted[day + 1])[:, None]
            found.append(self._filtered[day] + special.logsumexp(gain + self._moves(day), axis=0))
        return np.exp(found[::-1])


def simulate(p, days, rng, x=None, mean=None):
    """Return returns and measures by day, from the stationary law or from log variances `x`."""
    x = _stationary(p).rvs(random_state=rng) if x is None else x
    mean = p.get("drift", 0) if mean is None else mean
    shape = (days, *np.shape(x))
    z, y, measures = _law(p).rvs(shape, random_state=rng), np.empty(shape), np.zeros(shape)
    for day in range(days):
        y[day] = mean + np.exp(x / 2) * z[day]
        if "noise" in p:
            error = p["noise"] * rng.standard_t(7, np.shape(x))
            measures[day] = np.exp(_expected_log_measure(p, x, z[day]) + error)
        mean = _mean_after(p, y[day])
        x = _next_mean(p, x, z[day]) + _step_sd(p) * rng.standard_normal(np.shape(x))
    return y, measures
