"""Whether new rows belong to the series that they are to join.

Days that both have, and agree on, prove it. Without those, the name, the level and the size of the
moves may disprove it. The limits lie beyond all but about one in a thousand real stretches.
"""

import re

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.oddities import LEAST_JUMP
from bayesvar.errors import InputError, warn
from bayesvar.formatting import label

LARGEST_LONE_JUMP = 100 * np.log(2.5)  # one row may be a crash; several that follow it, less so
# By the fewest new moves: the ratio of typical sizes that is refused, and that draws a warning.
_VOLATILITY_LIMITS = {20: (4.0, 2.5), 10: (8.0, 4.0), 3: (30.0, 15.0)}
_IF_IT_IS = (
    "Nothing of this series was changed. If they do belong to it, give them with the days before, "
    "so that they overlap what it has, or as a whole history."
)


def check_identity(known: History, new: History, whole: bool) -> None:
    """Refuse new data that seem to be those of another instrument.

    `new` holds returns on the run's own index. A `whole` history needs only the right name.
    """
    if _agrees(known, new):
        return
    named = bool(known.instrument and new.instrument)
    if named and not _same_name(str(known.instrument), str(new.instrument)):
        raise InputError(
            f"{known.name}: the new data are those of {new.instrument!r}, not of "
            f"{known.instrument!r}. {_IF_IT_IS} Or give them its name."
        )
    if not (whole or new.returns.empty):
        _check_level(known, new)
        _check_volatility(known, new.returns, named)


def warn_if_renamed(known: History, new: History) -> None:
    """Warn if Series have different names, which need not be those of instruments."""
    given = not (known.reading or known.last_reading or known.example or new.reading)
    names = {x.name for x in (known, new) if x.returns.name not in (None, "returns")}
    if given and len(names) == 2 and not (known.instrument and new.instrument):
        warn(f"Returns named {new.name!r} were added to {known.name!r}. Are they the same series?")


def _agrees(known: History, new: History) -> bool:
    shared = pd.DataFrame({"old": known.returns, "new": new.returns}).dropna()
    moving = shared[shared["old"] != 0]
    close = (moving["old"] - moving["new"]).abs() <= 0.05 * moving["old"].abs()
    if len(moving) >= 2 or known.prices is None or new.prices is None:
        return bool(len(moving) >= 2 and close.mean() > 0.5)
    return bool((((new.prices / known.prices).dropna() - 1).abs() < 1e-5).any())


def _same_name(one: str, other: str) -> bool:
    one, other = sorted((re.sub(r"[\W_]", "", x.casefold()) for x in (one, other)), key=len)
    return other.startswith(one) or other.endswith(one)  # AAPL and aapl.us


def _check_level(known: History, new: History) -> None:
    if known.prices is None or new.prices is None or known.linear:
        return
    day = new.prices.index[0]
    price = new.prices.iloc[0]
    before = known.prices.loc[:day]
    days = max(1, (day - before.index[-1]).days) if known.dated else 1
    jump = abs(100 * np.log(price / before.iloc[-1]))
    usual = np.sqrt(days * np.mean(known.returns.iloc[-250:] ** 2))
    what = f"the new prices start at {price:.6g} on {label(day)}, after {before.iloc[-1]:.6g}"
    if jump > max(LARGEST_LONE_JUMP if len(new.prices) == 1 else LEAST_JUMP, 6 * usual):
        raise InputError(
            f"{known.name}: {what}, so they seem to be another instrument's, or to follow a split. "
            + _IF_IT_IS
        )
    if 8 * usual < jump <= LEAST_JUMP:  # a larger one is an oddity in any case
        warn(f"{known.name}: {what}. Check that they are of the same instrument.")


def _check_volatility(known: History, returns: pd.Series, named: bool) -> None:
    """Refuse, or warn of, new returns whose size is far from that of the known ones.

    Zero returns are left out, as stale prices have a warning of their own.
    """
    old, new = (np.abs(x[x != 0].to_numpy()) for x in (known.returns, returns))
    limits = next((x for fewest, x in _VOLATILITY_LIMITS.items() if new.size >= fewest), None)
    if limits is None or old.size < 30:
        return
    usual = [np.median(old[-days:]) for days in (10, 60, 1000)]
    size = np.median(new)
    woken = old[-5:].mean() * (old[-5:].max() > 20 * usual[1])  # as after a peg has just broken
    ratio = max(size / max(*usual, woken), min(usual) / size)
    what = f"the new returns are typically {size:.2g} in size, and the earlier ones {usual[1]:.2g}"
    place = "" if known.returns.name is None else f"{known.name}: "
    if ratio > limits[0] * (2 if named else 1):  # under the same name, a crisis is likelier
        raise InputError(
            f"{place}{what}, so they seem to be another instrument's, or in other units. "
            + _IF_IT_IS
        )
    if ratio > limits[1]:
        warn(f"{place}{what}. Check that they are of the same instrument and units.")
