"""Where two versions of a series differ by more than rounding."""

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.formatting import label

NOISE = 8 * 2.0**-23  # relative: the last bits of a number that passed through single precision
RESCALING_NOISE = 2e-3  # percent: vendors compute adjusted prices in single precision
SAME_RANGE = 0.05  # relative; with 0.02 percent more, it covers rounding in adjusted prices


def revised_values(known: History, later: History) -> pd.DataFrame:
    """Return a row for each day of `known` on which `what` changed from `old` to `new`.

    NaN stands for no value.
    """
    returns = _side_by_side(known.returns, later.returns)
    changed = ~((returns["old"] - returns["new"]).abs() <= tolerance(known, later, returns.index))
    if known.prices is None or later.prices is None or not changed.any():
        return returns[changed].assign(what="return")
    prices = _side_by_side(known.prices, later.prices)
    changed = changed.reindex(prices.index, fill_value=False)
    moved = _gap(prices) > 1e-12
    moved = (moved & (not is_rescaled(known, later.prices))) | prices.isna().any(axis=1)
    changed.iloc[0] = moved.iloc[0] and changed.iloc[1] and not moved.iloc[1]  # it has no return
    by_price = changed & moved
    echo = by_price.shift(fill_value=False)  # a price is in the next day's return too
    by_return = returns.reindex(prices.index)[changed & ~moved & ~echo].assign(what="return")
    return pd.concat([prices[by_price].assign(what="price"), by_return]).sort_index()


def revised_numbers(old: pd.Series, new: pd.Series, what: str) -> pd.DataFrame:
    """Return such rows for a series that goes with the returns, on the days that both have."""
    both = pd.DataFrame({"old": old, "new": new}).loc[old.index.intersection(new.index)]
    return both[(_gap(both) > NOISE) | (both.isna().sum(axis=1) == 1)].assign(what=what)


def revised_levels(old: History, new: History) -> pd.DataFrame:
    """Return the days on which a level differs, even if all were rescaled or shifted alike."""
    both = pd.DataFrame({"old": old.levels, "new": new.levels}).dropna()
    noise = 1e-5 if old.linear else NOISE * both["old"]
    what = "level" if old.linear else "price"
    return both[(both["new"] - both["old"]).abs() > noise].assign(what=what)


def described(revised: pd.DataFrame) -> str:
    """Describe the first revision, and count the others."""
    what, old, new = revised.iloc[0][["what", "old", "new"]]
    before = f"there was no {what}" if np.isnan(old) else f"the {what} was {old:.10g}"
    others = f" (and on {len(revised) - 1:,} more)" if len(revised) > 1 else ""
    now = "there is none" if np.isnan(new) else f"it is {new:.10g}"
    return f"on {label(revised.index[0])}{others}: {before}, and now {now}"


def tolerance(known: History, later: History, days: pd.Index) -> pd.Series | float:
    """Return how far a return may move with no real change in the prices behind it."""
    plain = 200 * NOISE
    if known.linear:
        return 2 * NOISE * known.levels.abs().max()
    if known.prices is None or later.prices is None:  # the returns may be fractions
        return min(plain, 2e-3 * known.returns.abs().mean())
    old, old_decimals = _rounding(known.prices)
    new, new_decimals = _rounding(later.prices)
    rounding = (old + new).reindex(days).fillna(0)
    moved = _gap(_side_by_side(known.prices, later.prices)) > NOISE
    rescaled = (moved & moved.shift(fill_value=False)).reindex(days, fill_value=False)
    rescaled |= is_rescaled(known, later.prices)
    if min(old_decimals, new_decimals) >= 6:  # so fine a last digit flips with the noise
        return (RESCALING_NOISE + rounding).where(
            rescaled, plain + rounding.clip(upper=RESCALING_NOISE)
        )
    return (RESCALING_NOISE + rounding).where(rescaled, plain)


def is_rescaled(known: History, new: pd.Series) -> bool:
    """Tell whether most past prices changed, as after a dividend or a split.

    A correction changes only a few.
    """
    moved = ((new / known.prices).dropna() - 1).abs() > NOISE
    return not known.linear and bool(moved.sum() >= 2 and moved.mean() > 0.5)


def _side_by_side(old: pd.Series, new: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"old": old, "new": new.loc[: old.index[-1]]}).sort_index()


def _gap(both: pd.DataFrame) -> pd.Series:
    return (both["new"] - both["old"]).abs() / both["old"].abs()


def _rounding(prices: pd.Series) -> tuple[pd.Series, int]:
    """Return how far rounding alone can move each percent return, and the prices' decimals."""
    values = prices.to_numpy()
    exact = (
        d for d in range(9) if np.mean(np.abs(values.round(d) - values) < 1e-11 * values) > 0.9
    )
    decimals = next(exact, 12)
    return 50 * 10.0**-decimals * (1 / prices + 1 / prices.shift()), decimals
