"""An exchange's trading days, from the package exchange_calendars."""

import numpy as np
import pandas as pd

from bayesvar.data.exogenous.contract import day_numbers
from bayesvar.data.exogenous.sessions import Sessions
from bayesvar.errors import InputError, warn
from bayesvar.formatting import label
from bayesvar.market.names import nearest_names
from bayesvar.quiet import ignoring

BEFORE = pd.Timedelta(days=30)
AFTER = pd.Timedelta(days=1900)  # a year beyond the longest horizon
FORESEEN = pd.Timedelta(days=15)  # of holidays that are not known, fewer days ahead draw a warning


def read_sessions(name: object, first: pd.Timestamp, last: pd.Timestamp) -> Sessions:
    """Fetch an exchange's trading days. Outside the years that are known, every weekday is one."""
    import exchange_calendars  # which is slow to import, and seldom needed

    names = exchange_calendars.get_calendar_names()
    spelled = {each.upper(): each for each in names}.get(str(name).upper())
    if not (isinstance(name, str) and spelled):
        near = nearest_names(str(name).upper(), names)
        hint = f"Did you mean {' or '.join(near)}? " * bool(near)
        raise InputError(
            f"There is no calendar {name!r}. {hint}Give an exchange's ISO code, such as XNYS, "
            "XLON, XETR or XTKS."
        )
    exchange = exchange_calendars.resolve_alias(spelled)
    wanted = pd.bdate_range(first.normalize() - BEFORE, last.normalize() + AFTER)
    with ignoring():
        kind = type(exchange_calendars.get_calendar(exchange))
        start = max(wanted[0], kind.bound_min() or wanted[0])
        end = min(wanted[-1], kind.bound_max() or wanted[-1])
        sessions = kind(start=start, end=end).sessions if start + BEFORE < end else wanted[:0]
    if start > first or end < last + FORESEEN:
        known = f"from {label(start)}" if start > first else f"up to {label(end)}"
        warn(
            f"The holidays of {exchange} are known only {known}, and every other weekday is taken "
            "for a trading day. A newer exchange_calendars may know more."
        )
    outside = wanted[(wanted < start) | (wanted > end) | sessions.empty]
    return Sessions(exchange, np.union1d(day_numbers(sessions), day_numbers(outside)))
