"""The profits that the firm booked, tested beside the hypothetical ones."""

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.data.history import History
from bayesvar.errors import InputError, warn
from bayesvar.evaluation import coverage
from bayesvar.evaluation.attribution import FEWEST_DAYS, attribution
from bayesvar.evaluation.backtest import count_verdict
from bayesvar.formatting import label
from bayesvar.risk import basel
from bayesvar.settings import Measures

OTHER_UNITS = 10  # a ratio of typical sizes from which the two are hardly the same money
LEAST_CORRELATION = 0.3
MOST_LACKING = 5  # days, as when the firm books its profits late or has other holidays


def check_actual(actual: pd.Series, history: History, measures: Measures) -> None:
    if 1 not in measures.horizon:
        raise InputError("Actual profits are tested against one-day VaR. Run with horizon 1 too.")
    if not (history.linear or np.isfinite(history.values(measures.value)).any()):
        raise InputError("Actual profits are money, and the VaR is not. Give --value or --nav.")
    if isinstance(actual.index, pd.DatetimeIndex) != history.dated:
        raise InputError("The actual profits and the prices must both have dates, or neither.")
    days = history.returns.index
    if np.isnan(by_day(actual, history)).all() and actual.index[-1] <= days[-1]:
        raise InputError(
            f"The actual profits end on {label(actual.index[-1])}, before the prices start. Give "
            "those of the run's own days."
        )
    _warn_of_doubts(actual, history, measures)


def by_day(actual: pd.Series, history: History) -> Array:
    """Return the profit on each of the history's days, or NaN. One in between joins the next."""
    days = history.returns.index
    actual = actual[(actual.index >= days[0]) & (actual.index <= days[-1])]
    sums = actual.groupby(days.searchsorted(actual.index)).sum()
    return sums.reindex(range(len(days))).to_numpy()


def after_each_origin(actual: pd.Series, history: History, origins: Array) -> Array:
    """Return the profit on the day after each origin."""
    following = np.r_[by_day(actual, history)[1:], np.nan]
    return following[history.returns.index.get_indexer(origins)]


def tests(forecasts: pd.DataFrame, actual: pd.Series, history: History) -> pd.DataFrame:
    """Return a row per model and alpha of one series, at one day."""
    unit = "" if history.linear else "_money"
    rows = []
    daily = forecasts[forecasts["horizon"] == 1]
    for keys, own in daily.groupby(["series", "model", "horizon", "alpha"], sort=False):
        booked = after_each_origin(actual, history, own["origin"].to_numpy())
        modelled = own[f"realized{unit}"].to_numpy()
        row = dict(zip(["series", "model", "horizon", "alpha"], keys, strict=True))
        row |= _counted(booked, own[f"var{unit}"].to_numpy(), row["alpha"])
        rows.append(row | attribution(modelled, booked)._asdict())
    return pd.DataFrame(rows)


def _counted(booked: Array, var: Array, alpha: float) -> Json:
    exceeded = (booked < -var)[~np.isnan(booked + var)]
    recent = exceeded[-basel.WINDOW :]
    days = exceeded.size
    hits = int(exceeded.sum())
    found: Json = {"n": days, "exceedances": hits, "expected": alpha * days}
    found["binomial_p"] = coverage.binomial(hits, days, alpha) if days else np.nan
    found["verdict"] = count_verdict(found, alpha)
    found["recent_exceedances"] = int(recent.sum())
    found["recent_zone"] = basel.zone(int(recent.sum()), recent.size, alpha) if days else ""
    return {f"actual_{name}": value for name, value in found.items()}


def _warn_of_doubts(actual: pd.Series, history: History, measures: Measures) -> None:
    """Warn if the booked profits have gaps, or differ suspiciously from the modelled ones."""
    rate = abs(measures.money_rate)
    base = 1.0 if history.linear else history.values(measures.value)
    made = (
        history.realized(1, True, True) if history.linear else history.profits(1, True, True, rate)
    )
    modelled = (measures.sign * base * made)[:-1][-basel.WINDOW :]
    booked = by_day(actual, history)[1:][-basel.WINDOW :]
    known = ~np.isnan(modelled + booked)
    lacking = int((np.maximum.accumulate(known) & ~known).sum())
    if lacking > MOST_LACKING:
        warn(f"The actual profits lack {lacking} recent days, which their tests leave out.")
    modelled = modelled[known]
    booked = booked[known]
    if known.sum() < FEWEST_DAYS or not (modelled.std() and booked.std()):
        return
    ratio = np.abs(booked).mean() / np.abs(modelled).mean()
    if not 1 / OTHER_UNITS < ratio < OTHER_UNITS:
        warn(
            f"The actual profits are {ratio:.3g} times the size of the hypothetical ones. Give "
            "each day's own profit, in whole units of the book's currency."
        )
    elif np.corrcoef(modelled, booked)[0, 1] < LEAST_CORRELATION:
        warn(
            "The actual profits hardly move with the hypothetical ones. Check that a loss is "
            "negative, and that each has the date of the close that ends its day."
        )
