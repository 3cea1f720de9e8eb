"""Value-at-Risk and expected shortfall. A positive figure is a loss."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import Predictive, Tail
from bayesvar.errors import InputError
from bayesvar.risk.distortion import Distortion, as_distortion, of_position
from bayesvar.settings import OWN_FUNCTION, Measures

FIGURES = ("var", "es", "var_low", "var_high", "var_mcse", "es_mcse")
MONEY_FIGURES = ("var_money", "es_money")


def figure_names(measures: Measures) -> tuple[str, ...]:
    money = () if measures.value is None else MONEY_FIGURES
    return (*FIGURES, *money, *(measures.distortions or ()))


def measure(asset: Predictive, measures: Measures) -> Array:
    """From the asset's return: a row per alpha, with the figures of `figure_names`."""
    position = asset if measures.side == "long" else asset.mirrored()
    distorted = (
        of_position(position, distortion_functions(measures)) if measures.distortions else []
    )
    rows = []
    for alpha, tail in zip(measures.alpha, position.tails(measures.alpha), strict=True):
        row = [-tail.quantile, -tail.mean, -tail.quantile_high, -tail.quantile_low]
        row += [tail.quantile_error, tail.mean_error]
        if measures.value is not None:
            row += [in_money(row[0], measures), _money_shortfall(position, tail, alpha, measures)]
        rows.append(row + distorted)
    return np.array(rows)


def distortion_functions(measures: Measures) -> list[Distortion]:
    given = measures.distortions or {}
    if OWN_FUNCTION in given.values():
        raise InputError(
            "This study has a distortion that is your own code, which a run folder cannot hold. "
            "Run it again in Python to extend it, or use a named distortion."
        )
    return [as_distortion(g) for g in given.values()]


def in_money(loss: float, measures: Measures) -> float:
    """A log return's loss, revalued exactly: a long position can lose at most its value."""
    assert measures.value is not None
    return float(-measures.sign * measures.value * np.expm1(-measures.money_rate * loss))


def _money_shortfall(position: Predictive, tail: Tail, alpha: float, measures: Measures) -> float:
    assert measures.value is not None
    if measures.side == "short" and not position.light_tailed:
        return math.inf  # the price is exp(return), which has no mean under a power tail
    beyond = position.exponential_shortfall(tail, measures.money_rate) / alpha
    return in_money(-tail.quantile, measures) + measures.sign * measures.value * beyond
