"""A portfolio's returns from those of its assets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesvar.data.history import History, Portfolio
from bayesvar.data.merging import merge
from bayesvar.data.returns import Label, on_days, to_returns
from bayesvar.errors import InputError, is_number, one_of, warn
from bayesvar.formatting import label

Sizes: TypeAlias = str | Mapping[str, float] | pd.Series | Sequence[float]

NAME = "portfolio"
MOST_LEVERAGE = 10


def build(
    assets: Mapping[str, History], weights: Mapping[str, float], market: str | None
) -> History:
    """The weights are held constant, as if rebalanced daily; what they leave of 1 is cash."""
    names = [*weights, *([market] if market and market not in weights else [])]
    parts, notes = align({name: assets[name] for name in names})
    for name, part in parts.items():
        if len(part.returns) and not part.returns.any():
            notes.append(f"{name} never moves, so it counts as cash.")
    for note in notes:
        warn(note)
    return _aggregated(Portfolio(parts, dict(weights), market, notes, _left_over(assets, parts)))


def extend(known: History, arrived: Mapping[str, History], rebuild: bool) -> History:
    """`merge` for a portfolio."""
    held = known.portfolio
    assert held is not None
    if lacking := [name for name in held.assets if name not in arrived]:
        raise InputError(f"The new data lack {', '.join(lacking)}. Give every column of the run.")
    last, left_over = known.returns.index[-1], held.left_over
    starts = [arrived[name].returns.index[:1] for name in held.assets]
    if left_over and any(len(start) and start[0] > last for start in starts):
        raise InputError(
            f"Only some assets had a return after {label(last)}, and those still count. "
            "Let the new data start on that day or before."
        )
    fresh, notes = align({name: arrived[name] for name in held.assets}, last)
    parts = {name: merge(part, fresh[name], rebuild) for name, part in held.assets.items()}
    if all(parts[name] is part for name, part in held.assets.items()):
        return known
    for note in notes:
        if note not in held.notes:
            warn(note)
    later = _aggregated(replace(held, assets=parts, left_over=_left_over(arrived, parts)))
    return replace(later, covariates=known.covariates)


def _left_over(assets: Mapping[str, History], parts: Mapping[str, History]) -> bool:
    """Whether returns were cut off the end. A later price would bring a price's move back in."""
    return any(
        assets[name].prices is None and assets[name].returns.index[-1] > part.returns.index[-1]
        for name, part in parts.items()
    )


def align(
    assets: Mapping[str, History], after: Label | None = None
) -> tuple[dict[str, History], list[str]]:
    """Keep the days that all have. Prices are aligned first, so no move is lost with a day."""
    levels = {name: x.returns if x.prices is None else x.prices for name, x in assets.items()}
    if len({x.dated for x in assets.values()}) > 1:
        raise InputError("Some of the series have dates and some have none. Give dates for all.")
    shared = reduce(pd.Index.intersection, (x.index for x in levels.values()))
    if shared.empty:
        raise InputError("The series have no day in common. Check their date ranges.")
    parts = {}
    for name, whole in assets.items():
        asset = replace(whole, ranges=None, extremes=None)  # a portfolio has no high and low
        if asset.prices is not None:
            prices = asset.prices.loc[shared]
            parts[name] = replace(asset, returns=to_returns(prices), prices=prices)
        else:  # a dropped day's return joins that of the next day kept
            days = asset.returns.index
            counted = days >= shared[0] if after is None else (days >= shared[0]) | (days > after)
            span = asset.returns[counted].loc[: shared[-1]]
            joined = span.groupby(shared.searchsorted(span.index)).sum()
            parts[name] = replace(asset, returns=joined.set_axis(shared))
    dropped = reduce(pd.Index.union, (x.index for x in levels.values())).difference(shared)
    if dropped.empty:
        return parts, []
    inside = dropped[(dropped > shared[0]) & (dropped < shared[-1])]
    gaps = f", and {len(inside):,} within it ({on_days(inside)[3:]})" if len(inside) else ""
    return parts, [
        f"Days that not every series has were dropped: {len(dropped) - len(inside):,} outside "
        f"{label(shared[0])} to {label(shared[-1])}{gaps}."
    ]


def _aggregated(held: Portfolio) -> History:
    simple: pd.Series = sum(
        weight * np.expm1(held.assets[name].returns / 100) for name, weight in held.weights.items()
    )
    if (simple <= -1).any():
        raise InputError(
            f"The portfolio loses {-simple.min():.0%} of its value at "
            f"{label(simple.idxmin())}, so it has no log return. Give money positions or smaller "
            "weights; to short it all, use --side short."
        )
    return History((100 * np.log1p(simple)).rename(NAME), portfolio=held)


def as_weights(
    given: Sizes, assets: list[str], market: str | None, money: bool
) -> tuple[dict[str, float], float | None]:
    """The weights, and for money positions their gross sum, of which the weights are shares."""
    if market is not None:
        one_of("market", market, assets)
    if isinstance(given, str):
        one_of("weights", given, ["equal"])
        held = [name for name in assets if name != market] or assets
        return dict.fromkeys(held, 1 / len(held)), None
    if not hasattr(given, "items"):
        if len(given) != len(assets):
            raise InputError(
                f"There are {len(given)} weights for {len(assets)} assets. Name them in a dict."
            )
        given = dict(zip(assets, given, strict=True))
    sizes: dict[str, float] = {}
    for name, size in given.items():
        if one_of("asset in the weights", str(name), assets) in sizes:
            raise InputError(f"{name} appears twice in the weights. Give it once.")
        if not (is_number(size) and np.isfinite(size)):
            raise InputError(f"The weight of {name} must be a finite number; got {size!r}.")
        sizes[str(name)] = float(size)
    gross, net = sum(map(abs, sizes.values())), sum(sizes.values())
    if not gross or (gross > MOST_LEVERAGE and not money):
        raise InputError(
            f"The weights' sizes add up to {gross:g}. Give shares of capital, such as 0.25, or "
            "give amounts of money as positions (in a file, under the header 'position')."
        )
    if unheld := [name for name in assets if name not in sizes and name != market]:
        warn(f"Not in the weights, so not held: {', '.join(unheld)}.")
    if not money and abs(net - 1) > 1e-3:
        warn(f"The weights add up to {net:.4g}; the other {1 - net:.4g} counts as cash.")
    return {k: x / gross if money else x for k, x in sizes.items() if x}, gross if money else None
