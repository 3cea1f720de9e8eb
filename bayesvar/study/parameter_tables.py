"""A posterior's parameters as tables: the draws, their summary, and the variance's persistence."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import CREDIBLE_LEVELS, Undefined
from bayesvar.errors import InputError, is_number
from bayesvar.inference.contracts import ClosedForm
from bayesvar.inference.weights import resample
from bayesvar.models.base.model import Composite, Member

USUAL_INTERVAL = 0.95
EXACT_DRAWS = 400_000  # of a closed-form posterior, for an sd or an unusual interval


def levels_of(interval: float) -> tuple[float, float]:
    """Return the two quantiles that bound a central interval."""
    if not (is_number(interval) and 0 < interval < 1):
        raise InputError(f"interval is a probability such as 0.9; got {interval!r}.")
    return (
        CREDIBLE_LEVELS if interval == USUAL_INTERVAL else (0.5 - interval / 2, 0.5 + interval / 2)
    )


def weighted_quantiles(values: Array, weights: Array, levels: tuple[float, ...]) -> Array:
    """Return the quantiles along the last axis, which runs over the draws."""
    kept = weights > 0  # a draw with no weight may have overflowed
    return np.quantile(values[..., kept], levels, -1, weights=weights[kept], method="inverted_cdf")


def weighted_draws(fitted: Member, exact: int) -> tuple[dict[str, Array], Array]:
    """Return the draws, with what is derived from them, and their weights.

    A closed-form posterior gives `exact` independent ones.
    """
    model, context, state, past, _ = fitted
    if isinstance(model, ClosedForm):
        rng = context.stream.child("draws", past.size).generator()
        return dict(model.sample(past, exact, rng)), np.full(exact, 1 / exact)
    parts = state.populations()
    if isinstance(model, Composite):
        raise InputError("This model has no one posterior. Ask one of its .members for that.")
    draws = {name: np.concatenate([x.draws[name] for x in parts]) for name in parts[0].draws}
    return draws, np.concatenate([x.weights for x in parts])


def draws(fitted: Member) -> pd.DataFrame:
    found, weights = weighted_draws(fitted, fitted.context.sampling.draws)
    rng = fitted.context.stream.child("resampled", fitted.past.size).generator()
    chosen = rng.permutation(resample(weights, weights.size, rng))
    return pd.DataFrame({name: values[chosen] for name, values in found.items()}).rename_axis(
        "draw"
    )


def summary(fitted: Member, interval: float) -> pd.DataFrame:
    levels = levels_of(interval)
    rows = fitted.state.summary(fitted.past)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])
    table["sd"] = np.nan
    found: dict[str, Array] = {}
    with suppress(InputError, Undefined):  # it has estimates, but no draws of them
        found, weights = weighted_draws(fitted, EXACT_DRAWS)
    for name, values in found.items():
        kept = values[weights > 0]
        shares = weights[weights > 0]
        table.loc[name, "sd"] = math.sqrt(shares @ (kept - shares @ kept) ** 2)
        if interval != USUAL_INTERVAL:
            table.loc[name, ["low", "high"]] = weighted_quantiles(values, weights, levels)
    if interval != USUAL_INTERVAL and table["low"].drop(list(found)).notna().any():
        raise Undefined("its intervals are fixed at 95%, so leave interval= out")
    return table


def persistence(fitted: Member, interval: float) -> pd.DataFrame:
    levels = levels_of(interval)
    parts = fitted.state.populations()
    weights = weighted_draws(fitted, 1)[1]
    each = [np.broadcast_arrays(*x.dynamics.reversion()) for x in parts]
    kept, variance = np.hstack(each)
    half_life = np.where(np.abs(kept) < 1, math.log(0.5) / np.log(np.abs(kept)), np.inf)
    values = np.array([kept, half_life, np.sqrt(variance)])
    table = pd.DataFrame(
        weighted_quantiles(values, weights, (0.5, *levels)).T,
        ["persistence", "half_life", "long_run_volatility"],
        ["estimate", "low", "high"],
    )
    table.loc["P(persistence < 1)"] = weights @ (kept < 1), np.nan, np.nan
    return table
