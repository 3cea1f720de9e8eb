"""How much of each limit the book uses at its last close."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from bayesvar.aliases import Array, Json
from bayesvar.books import groups
from bayesvar.books.book import Position
from bayesvar.books.holdings import Holdings
from bayesvar.books.oversight import BENCHMARK, MONEY, NAV, Limit, StressScenario
from bayesvar.books.portfolio import Portfolio
from bayesvar.errors import InputError, one_of, warn
from bayesvar.instruments.share import Share
from bayesvar.market.currencies import Rate
from bayesvar.settings import Level, Measures
from bayesvar.study.book_risk.valuation import Risk, Valuation, or_unknown

COLUMNS = ["name", "measure", "group", "alpha", "horizon", "scenario", "model"]
COLUMNS += ["figure_money", "limit_money", "use", "status", "figure_mcse_money", "positions"]
CURRENCIES = {"€": {"EUR"}, "£": {"GBP"}, "¥": {"JPY", "CNY", "CNH"}}
CURRENCIES["$"] = {
    "USD",
    "AUD",
    "CAD",
    "HKD",
    "NZD",
    "SGD",
    "TWD",
    "MXN",
    "BRL",
    "CLP",
    "COP",
    "ARS",
}
NEAR = 90.0  # percent of a limit
WITHIN = "within"
CLOSE = "near"
BREACHED = "breached"
UNKNOWN = "not measured"


def check(
    limit: Limit,
    portfolio: Portfolio,
    scenarios: Sequence[StressScenario],
    models: Collection[str],
    measures: Measures,
) -> None:
    """Refuse a limit that names what the run does not have."""
    try:
        if math.isnan(portfolio.values()[-1]):
            raise InputError(
                "limits need a book in money. Give quantities of prices, or with weights a --nav "
                "(nav=)."
            )
        if limit.unit != MONEY and math.isnan(portfolio.nav[-1]):
            raise InputError("it needs the net asset value. Give that with --nav (nav=).")
        currency = portfolio.currency
        if limit.currency_sign and currency and currency not in CURRENCIES[limit.currency_sign]:
            raise InputError(
                f"it is in {limit.currency_sign}, and the book in {currency}. Convert it."
            )
        if limit.group:
            groups.members(limit.group, portfolio.book)
        if limit.model:
            one_of("model", limit.model, models)
        if limit.scenario and limit.scenario not in (each.name for each in scenarios):
            named = ", ".join(each.name for each in scenarios) or "none; give --scenarios"
            raise InputError(f"the run has no scenario {limit.scenario!r}. It has: {named}.")
        for name in limit.benchmark:
            if not portfolio.market.has_stand_in(name):
                raise InputError(f"its benchmark {name!r} is not among the prices. Add it there.")
        _check_level(limit, len(portfolio.returns), measures)
    except InputError as error:
        raise InputError(f"The limit {limit.name!r}: {error}") from None


def _check_level(limit: Limit, days: int, measures: Measures) -> None:
    if limit.measure == "stress":
        if limit.horizon > days:
            raise InputError(f"the history has only {days:,} days. Give a shorter horizon.")
    elif limit.horizon > 1 and not measures.cumulative:
        raise InputError("the run forecasts single days. Start one without --single-day.")
    elif measures.calibrate and not measures.has(Level(limit.alpha, limit.horizon)):
        raise InputError(
            "a calibrated run has only its own alphas and horizons. Choose among them."
        )


def use_of(limit: Limit, valuation: Valuation, line_profits: Array | None) -> Json:
    """Return one limit's row. `line_profits` are the lines' under its scenario, if it has one."""
    portfolio = valuation.portfolio
    book = portfolio.book
    positions = groups.members(limit.group, book) if limit.group else set(book.positions)
    row: Json = {name: getattr(limit, name) for name in COLUMNS[:6]}
    row["model"] = valuation.model
    row["positions"] = len(positions & valuation.holdings.units.keys())
    if limit.group and not row["positions"]:
        warn(
            f"The limit {limit.name!r} is on {limit.group}, which now holds nothing. If that was "
            "renamed, rename it in the limits and the scenarios too."
        )
    if limit.measure == "stress":
        figure = _stress_loss(limit, valuation, positions, line_profits)
        error = 0.0
        row |= {"alpha": math.nan, "horizon": 0 if limit.scenario else limit.horizon}
    else:
        level = Level(limit.alpha, limit.horizon)
        figure, error = _chosen(or_unknown(valuation.of_part, level, positions), limit)
    allowed = limit.size
    if limit.unit == NAV:
        allowed *= portfolio.nav[-1] / 100
    if limit.unit == BENCHMARK:
        allowed *= _chosen(_of_benchmark(limit, valuation), limit)[0]
    use = 100 * figure / allowed if allowed > 0 else math.nan
    status = BREACHED if figure > allowed else CLOSE if use >= NEAR else WITHIN
    row |= {"figure_money": figure, "limit_money": allowed, "use": use}
    return row | {"status": UNKNOWN if math.isnan(use) else status, "figure_mcse_money": error}


def _chosen(risk: Risk, limit: Limit) -> tuple[float, float]:
    return (risk.var, risk.var_mcse) if limit.measure == "var" else (risk.es, risk.es_mcse)


def _stress_loss(
    limit: Limit,
    valuation: Valuation,
    positions: Collection[Position],
    line_profits: Array | None,
) -> float:
    holdings = valuation.holdings
    if line_profits is not None:
        profits = line_profits[holdings.rows_of(positions)].sum()
    else:
        part = holdings.only(positions)
        starts = np.arange(holdings.close + 1 - limit.horizon)
        profits = part.profit(part.replayed(starts, limit.horizon))[0]
    return float(np.max(-valuation.sign * valuation.base * profits)) + 0.0


def _of_benchmark(limit: Limit, valuation: Valuation) -> Risk:
    """Return the risk of the whole NAV held long in the benchmark."""
    portfolio = valuation.portfolio
    today = valuation.holdings.today
    units = {}
    for name, weight in limit.benchmark.items():
        share = Position(name, Share(Rate(((name, 1.0),))), False, portfolio.currency)
        for held in portfolio.book.positions:
            if held.instrument.prices == (name,):  # the book has said what currency that is in
                share = replace(share, currency=held.currency, conversion=held.conversion)
        units[share] = valuation.sign * weight / float(today[name] * share.conversion.at(today))
    holdings = Holdings(portfolio.ledger, valuation.holdings.close, units)
    level = Level(limit.alpha, limit.horizon)
    return or_unknown(valuation.of_holdings, level, portfolio, holdings, portfolio.nav[-1])
