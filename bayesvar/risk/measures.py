"""Value-at-Risk and expected shortfall. A positive figure is a loss."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.units import as_profit
from bayesvar.distributions.book_sample import BookSample
from bayesvar.distributions.predictive import Predictive, Tail
from bayesvar.errors import InputError
from bayesvar.risk.calibration import in_order, stretches
from bayesvar.risk.distortion import Distortion, as_distortion, of_position
from bayesvar.settings import OWN_FUNCTION, Measures

FIGURES = ("var", "es", "var_low", "var_high", "var_mcse", "es_mcse")
MONEY_FIGURES = ("var_money", "es_money")


def figure_names(measures: Measures) -> tuple[str, ...]:
    money = () if measures.value is None else MONEY_FIGURES
    return (*FIGURES, *money, *(measures.distortions or ()))


def measure(asset: Predictive, measures: Measures, factors: Array | None = None) -> Array:
    """Return `[alpha, figure]` for a position in the asset, with the figures of `figure_names`.

    `factors` calibrate each level's VaR and ES, but not the distortions, which have no level.
    """
    position = asset if measures.side == "long" else asset.mirrored()
    tails = position.tails(measures.alpha)
    count = len(measures.alpha)
    rows = np.array(
        [
            [
                -x.quantile,
                -x.mean,
                -x.quantile_high,
                -x.quantile_low,
                x.quantile_error,
                x.mean_error,
            ]
            for x in tails
        ]
    )
    shifts = np.zeros(count)
    alphas = np.array(measures.alpha)
    scales = np.ones(count)
    if factors is not None:
        shifts, scales = stretches(rows[:, 0], rows[:, 1], alphas, factors)
        rows *= scales[:, None]
        rows[:, :4] += shifts[:, None]
    if measures.value is not None:
        each = zip(tails, measures.alpha, shifts, scales, strict=True)
        rows = np.hstack([rows, [_money(position, measures, *level) for level in each]])
    if factors is not None:
        for column in (1, len(FIGURES) + 1)[: 1 if measures.value is None else 2]:
            rows[:, column] = in_order(rows[:, column], alphas)
    if measures.distortions:
        distorted = of_position(position, distortion_functions(measures))
        rows = np.hstack([rows, [distorted] * count])
    return rows


def distortion_functions(measures: Measures) -> list[Distortion]:
    given = measures.distortions or {}
    if OWN_FUNCTION in given.values():
        raise InputError(
            "This study has a distortion that is your own code, which a run folder cannot hold. "
            "Run it again in Python to extend it, or use a named distortion."
        )
    return [as_distortion(g) for g in given.values()]


def in_money(loss: float, measures: Measures) -> float:
    """Turn a loss in log return into money exactly, so a long position loses at most its value."""
    assert measures.value is not None
    return float(-measures.sign * measures.value * np.expm1(-measures.money_rate * loss))


def _money(
    position: Predictive, measures: Measures, tail: Tail, alpha: float, shift: float, scale: float
) -> tuple[float, float]:
    """Return VaR and ES in money, where the loss is `shift` plus `scale` times `position`'s."""
    assert measures.value is not None
    if isinstance(position, BookSample) and position.revalued:
        tail_paths = np.flatnonzero(position.values <= tail.quantile)
        ends = np.append(tail.quantile, position.values[tail_paths]) * scale - shift
        losses = -measures.sign * measures.value * as_profit(measures.sign * ends)
        return losses[0], losses[0] + position.weights[tail_paths] @ (
            losses[1:] - losses[0]
        ) / alpha
    var = in_money(shift - scale * tail.quantile, measures)
    rate = measures.money_rate
    if measures.side == "short" and not position.light_tailed:
        return var, math.inf  # the price is exp(return), which has no mean under a power tail
    beyond = math.exp(-rate * shift) * position.exponential_shortfall(tail, rate * scale) / alpha
    return var, var + measures.sign * measures.value * beyond
