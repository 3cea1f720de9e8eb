"""One VaR series against its outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.data.periods import DAY, period_of
from bayesvar.data.returns import SeriesLike, as_series
from bayesvar.errors import InputError, is_number, one_of, tail_probability, warn, whole_number
from bayesvar.evaluation import clustering, coverage, losses, shortfall
from bayesvar.evaluation.null import NotComputable
from bayesvar.evaluation.whole_distribution import overlapping_tests
from bayesvar.formatting import counted
from bayesvar.risk import basel
from bayesvar.settings import VAR_SIGNS, Judging

LEVEL = 0.05
# Beyond one day, forecasts also fail if too wide or too narrow by this factor, at this level.
WIDTH_FACTOR = 1.25
WIDTH_LEVEL = 0.01


def backtest(
    realized: SeriesLike,
    var: SeriesLike,
    alpha: float,
    *,
    es: SeriesLike | None = None,
    pit: SeriesLike | None = None,
    horizon: int = 1,
    c: float = 1.0,
    var_sign: str = "loss",
) -> pd.Series:
    """Test anyone's VaR. `var` is positive for a loss; an exceedance is `realized < -var`.

    es: expected shortfall, for Acerbi and Szekely's test and the Fissler-Ziegel loss.
    pit: the forecast probability of a return below each realized one, for the density tests.
    horizon: for daily forecasts of n-day returns, which overlap: every n-th is tested, and every
        day's PIT in the tests of the whole distribution.
    c: the cost of capital in the firm's loss.
    var_sign: "quantile" if VaR and ES are given as returns, and so are negative for a loss.

    Days with a missing return or VaR are left out. `notes` says why any test is empty.

    `realized`, `var` and `es` share their units and days; `alpha` is the tail probability, as 0.01.

    >>> bv.backtest(returns, 1.645 * returns.rolling(20).std().shift(), alpha=0.05)
    """
    alpha = tail_probability(alpha)
    horizon = whole_number("horizon", horizon, 1)
    returns, limits, shortfalls, levels = aligned(realized, var=var, es=es, pit=pit)
    sign = loss_sign(returns, limits, var_sign)
    limits = sign * limits
    shortfalls = sign * shortfalls
    if np.isinf(returns).any() or np.isinf(limits).any():
        raise InputError("A realized return or a VaR is infinite. Correct it, or set it to NaN.")
    if ((levels < 0) | (levels > 1)).any():
        raise InputError("pit must hold probabilities, from 0 to 1.")
    days = as_series(realized, "realized returns").index
    if isinstance(days, pd.DatetimeIndex):  # a table of calendar days has empty weekends
        trading = ~(np.isnan(returns) & np.isnan(limits) & (days.day_of_week > 4))
        returns, limits, shortfalls, levels = (
            x[trading] for x in (returns, limits, shortfalls, levels)
        )
    period = period_of(days)
    c = Judging(c=c).c
    result = statistics(returns, limits, shortfalls, levels, alpha, horizon, c, period)
    if not result["n"]:
        raise InputError(
            "No day has both a realized return and a VaR, so there is nothing to test."
        )
    doubt = _doubt(returns, limits)
    if doubt:
        warn(doubt)
        result["notes"] = f"{doubt} {result['notes']}".strip()
    return pd.Series(result)


def loss_sign(realized: Array, var: Array, var_sign: str) -> float:
    """Return the sign that turns `var` into a loss, and refuse one that is evidently wrong.

    A steady gain can make a VaR negative, but such a VaR is seldom exceeded.
    """
    sign = 1.0 if one_of("var_sign", var_sign, VAR_SIGNS) == "loss" else -1.0
    known = ~np.isnan(realized + var)
    loss = sign * var[known]
    other = "quantile" if sign > 0 else "loss"
    if known.any() and np.median(loss) < 0 and np.mean(realized[known] < -loss) > 0.5:
        raise InputError(
            f"The VaR is mostly {'negative' if sign > 0 else 'positive'}, so its sign looks "
            f"flipped, and most days would exceed it. If it is given as a {other}, say so with "
            f"--var-sign {other} (var_sign={other!r})."
        )
    return sign


def aligned(realized: SeriesLike, **forecasts: SeriesLike | None) -> list[Array]:
    """Return the returns and each forecast as arrays. One that is None comes back as all NaN."""
    returns = as_series(realized, "realized returns")
    arrays = [returns.to_numpy()]
    for name, given in forecasts.items():
        if given is None or is_number(given):
            arrays.append(np.full(len(returns), given, float))
            continue
        series = as_series(given, name)
        labelled = all(isinstance(x, pd.Series | pd.DataFrame) for x in (realized, given))
        if len(returns) != len(series) or (labelled and not returns.index.equals(series.index)):
            raise InputError(
                f"realized and {name} must cover the same days; they have {len(returns):,} and "
                f"{len(series):,} values, or different indexes. Align them on the day forecast."
            )
        arrays.append(series.to_numpy())
    return arrays


def tested(realized: Array, var: Array, horizon: int) -> Array:
    """Return the positions of the outcomes that are known, and do not overlap."""
    known = np.flatnonzero(~np.isnan(realized + var))
    return known[(known - known[:1].sum()) % horizon == 0]


def statistics(
    realized: Array,
    var: Array,
    es: Array,
    pit: Array,
    alpha: float,
    horizon: int,
    c: float,
    period: str,
) -> dict[str, float | str]:
    """Run every backtest at one level, on arrays by origin.

    A test that cannot be run gives NaN, and `notes` says why.
    """
    known = tested(realized, var, horizon)
    unknown = _unavailable(realized, var, horizon)
    exceptions = unknown | (realized < -var)[known[:1].sum() :][: unknown.size]
    every_pit = np.where(np.isnan(realized + var), np.nan, pit)
    realized = realized[known]
    var = var[known]
    es = es[known]
    pit = pit[known]
    exceeded = realized < -var
    days = exceeded.size
    hits = int(exceeded.sum())
    result: dict[str, float | str] = {"n": days, "exceedances": hits, "expected": alpha * days}
    notes: dict[str, list[str]] = {}

    def add(title: str, names: str, test: Callable[[], Sequence[float]], needs: str = "") -> None:
        try:
            if not days:
                raise NotComputable("no outcome is known yet")
            if needs and np.isnan({"ES": es, "PIT": pit}[needs]).any():
                raise NotComputable(f"no {needs} is given for these forecasts")
            values = test()
        except NotComputable as reason:
            notes.setdefault(str(reason), []).append(title)
            values = [math.nan] * len(names.split())
        result.update(zip(names.split(), values, strict=True))

    add("Rate", "rate rate_se", lambda: (hits / days, coverage.standard_error(hits, days)))
    result["zone"] = basel.zone(hits, days, alpha) if days else ""
    recent = exceeded[-basel.WINDOW :]
    result["recent_zone"] = basel.zone(int(recent.sum()), recent.size, alpha) if days else ""
    result["recent_n"] = recent.size
    result["recent_exceedances"] = int(recent.sum())
    daily = horizon == 1 and period == DAY
    add("Multiplier", "multiplier", lambda: _multiplier(exceeded, alpha, daily, "1996"))
    add("FRTB multiplier", "frtb_multiplier", lambda: _multiplier(exceptions, alpha, daily, "frtb"))
    add("Kupiec", "kupiec_lr kupiec_p", lambda: coverage.kupiec(hits, days, alpha))
    add("Binomial", "binomial_p", lambda: [coverage.binomial(hits, days, alpha)])
    add("Normal test", "normal_p", lambda: [coverage.normal_test(hits, days, alpha)])
    add("Independence", "independence_lr independence_p", lambda: coverage.independence(exceeded))
    add(
        "Christoffersen",
        "christoffersen_lr christoffersen_p",
        lambda: coverage.conditional(exceeded, alpha),
    )
    add(
        "Duration",
        "duration_shape duration_lr duration_p",
        lambda: clustering.duration(exceeded, alpha),
    )
    add("Dynamic quantile", "dq dq_p", lambda: clustering.dynamic_quantile(exceeded, var, alpha))
    add(
        "Acerbi-Szekely",
        "acerbi_szekely_z acerbi_szekely_p",
        lambda: shortfall.acerbi_szekely(realized, var, es, alpha),
        "ES",
    )
    for title, names, test in _PIT_TESTS:
        add(title, names, lambda test=test: test(pit, alpha), "PIT")  # type: ignore[misc]
    result["binary_loss"] = hits
    result["regulatory_loss"] = float(losses.regulatory(realized, var).sum())
    result["firm_loss"] = float(losses.firm(realized, var, c).sum())
    add("Pinball loss", "pinball_loss", lambda: [losses.pinball(realized, var, alpha).mean()])
    add(
        "FZ loss", "fz_loss", lambda: [losses.fissler_ziegel(realized, var, es, alpha).mean()], "ES"
    )
    add(
        "Whole distribution, Width", " ".join(_WHOLE), lambda: overlapping_tests(every_pit, horizon)
    )
    overlap = [f"Tested on non-overlapping {horizon}-{period} windows."] if horizon > 1 else []
    left_out = int(unknown[::horizon].sum())
    if left_out:
        counts = "; FRTB's multiplier counts each as an exception" * (
            daily and alpha == basel.ALPHA
        )
        what = counted(left_out, period if horizon == 1 else "window")
        overlap.append(f"The tests leave out {what} with no VaR or no return{counts}.")
    result["verdict"] = count_verdict(result, alpha)
    width = width_verdict(result) if horizon > 1 else None
    if width:
        result["verdict"] = width
        overlap.append(f"The verdict rests on every {period}'s PIT: {width_finding(result)}.")
    reasons = [f"{', '.join(titles)}: {reason}." for reason, titles in notes.items()]
    result["notes"] = " ".join(overlap + reasons)
    for name in _WHOLE:  # these go last, so that every older column keeps its place
        result[name] = result.pop(name)
    return result


_WHOLE = ("pit_ad", "pit_ad_p", "pit_sd", "pit_sd_p")
_PIT_TESTS: list[tuple[str, str, Callable[[Array, float], Sequence[float]]]] = [
    ("Du-Escanciano", "du_escanciano_u du_escanciano_p", shortfall.du_escanciano),
    (
        "Conditional Du-Escanciano",
        "du_escanciano_c du_escanciano_c_p",
        shortfall.du_escanciano_conditional,
    ),
    ("Berkowitz", "berkowitz_lr berkowitz_p", shortfall.berkowitz),
    ("PIT uniformity", "pit_ks pit_ks_p", lambda pit, _: shortfall.uniformity(pit)),
]


def _unavailable(realized: Array, var: Array, horizon: int) -> Array:
    """Mark the rows that lack a figure, from the first full one to the last that is due."""
    missing = np.isnan(realized + var)
    awaiting = np.r_[np.isnan(realized[::-1][:horizon]), False].argmin()
    return missing[np.r_[missing, False].argmin() : missing.size - awaiting]


def _multiplier(exceptions: Array, alpha: float, daily: bool, regime: str) -> list[float]:
    if alpha != basel.ALPHA or not daily or exceptions.size < basel.WINDOW:
        raise NotComputable("Basel defines it on 250 days of one-day 1% VaR")
    return [basel.multiplier(int(exceptions[-basel.WINDOW :].sum()), regime)]


def count_verdict(tests: Json, alpha: float) -> str:
    """Judge by the exact test, which fails a right VaR at most 5% of the time; Kupiec's, 10%."""
    if not tests["n"]:
        return "untested"
    if tests["binomial_p"] >= LEVEL:
        return "held"
    return "too much risk" if tests["exceedances"] > alpha * tests["n"] else "too cautious"


def width_verdict(tests: Json) -> str | None:
    """Return what the forecasts' width says against a VaR whose count is too small to fail.

    The count must lean the same way, for a distribution can be wrong with a right tail.
    """
    if not (tests["binomial_p"] >= LEVEL and tests["pit_sd_p"] < WIDTH_LEVEL):
        return None
    if tests["pit_sd"] < 1 / WIDTH_FACTOR and tests["exceedances"] <= tests["expected"]:
        return "too cautious"
    if tests["pit_sd"] > WIDTH_FACTOR and tests["exceedances"] >= math.floor(tests["expected"]):
        return "too much risk"
    return None


def width_finding(tests: Json) -> str:
    return f"the outcomes spread {tests['pit_sd']:.2f} times as widely as forecast"


def _doubt(realized: Array, var: Array) -> str | None:
    size = np.nanmean(np.abs(realized))
    if realized.size >= 30 and size > 0 and not 0.1 < abs(np.nanmedian(var)) / size < 40:
        return (
            f"The VaR is typically {np.nanmedian(var) / size:.3g} times the average move. Check "
            "that both are in the same units."
        )
    return None
