"""Which of several forecasts is better, and whether by more than chance."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy import special

from bayesvar.aliases import Array
from bayesvar.data.returns import SeriesLike
from bayesvar.data.tables import Table
from bayesvar.errors import InputError, tail_probability
from bayesvar.evaluation import losses
from bayesvar.evaluation.backtest import aligned, loss_sign
from bayesvar.evaluation.null import SIMULATIONS, null_generator

CONFIDENCE_SET_LEVEL = 0.1
FEWEST_DAYS = 30


def compare(
    realized: SeriesLike, var: Table, alpha: float, *, var_sign: str = "loss"
) -> pd.DataFrame:
    """Rank several VaR series, given as a dict or the columns of a table, by pinball loss.

    `dm_p` is Diebold and Mariano's two-sided p-value against the best. `in_mcs` marks the 90%
    model confidence set: those that the data cannot tell from the best. `var_sign` is as in
    `backtest`.

    `realized` holds the returns, in the units of `var`; `alpha` is the tail probability.

    >>> var = {days: 1.645 * returns.rolling(days).std().shift() for days in (20, 60)}
    >>> bv.compare(returns, var, alpha=0.05)
    """
    if not hasattr(var, "items") or isinstance(var, pd.Series) or not len(var):
        raise InputError("var must be a dict or a DataFrame, with one VaR series per model.")
    alpha = tail_probability(alpha)
    pairs = {name: aligned(realized, var=x) for name, x in var.items()}
    columns = {
        name: losses.pinball(y, loss_sign(y, limit, var_sign) * limit, alpha)
        for name, (y, limit) in pairs.items()
    }
    return rank(pd.DataFrame(columns).dropna())


def rank(pinball: pd.DataFrame) -> pd.DataFrame:
    """Rank models by their daily losses, a column each. With very few days, tests are empty."""
    table = pd.DataFrame({"n": len(pinball), "pinball_loss": pinball.mean()}).rename_axis("model")
    if len(pinball) < FEWEST_DAYS:
        return table.assign(dm=math.nan, dm_p=math.nan, mcs_p=math.nan, in_mcs=True)
    best = pinball[table["pinball_loss"].idxmin()]
    table[["dm", "dm_p"]] = [diebold_mariano((x - best).to_numpy()) for _, x in pinball.items()]
    table["mcs_p"] = confidence_set(pinball.to_numpy())
    return table.assign(in_mcs=table["mcs_p"] > CONFIDENCE_SET_LEVEL)


def diebold_mariano(differences: Array) -> tuple[float, float]:
    """Return the mean loss difference over its Newey-West error, and the two-sided p-value."""
    days = differences.size
    centred = differences - differences.mean()
    lags = int(4 * (days / 100) ** (2 / 9))
    products = np.array([centred[lag:] @ centred[: days - lag] for lag in range(lags + 1)])
    variance = 2 * products @ (1 - np.arange(lags + 1) / (lags + 1)) - products[0]
    if not variance > 0:
        return math.nan, math.nan
    statistic = float(differences.sum() / math.sqrt(variance))
    return statistic, float(2 * special.ndtr(-abs(statistic)))


def confidence_set(daily: Array) -> Array:
    """Return each column's p-value in Hansen, Lunde and Nason's (2011) model confidence set.

    It uses their T-max statistic, on a circular block bootstrap.
    """
    days = len(daily)
    block = round(len(daily) ** (1 / 3))
    mean = daily.mean(axis=0)
    running = np.cumsum(np.vstack([0 * mean, daily - mean, daily[:block] - mean]), axis=0)
    block_means = (running[block : block + days] - running[:days]) / block
    starts = null_generator().integers(days, size=(SIMULATIONS, days // block))
    noise = np.array([block_means[row].mean(axis=0) for row in starts])
    p_values = np.ones(mean.size)
    left = list(range(mean.size))
    p = 0.0
    while len(left) > 1:
        excess = mean[left] - mean[left].mean()
        spread = noise[:, left] - noise[:, left].mean(axis=1, keepdims=True)
        sd = np.sqrt(np.square(spread).mean(axis=0)) + 1e-12 * np.abs(mean).max() + 1e-300
        p = max(p, float(np.mean((spread / sd).max(axis=1) >= (excess / sd).max() - 1e-3)))
        p_values[left.pop(int((excess / sd).argmax()))] = p
    return p_values
