"""Starting a study from Python: `rolling` and `portfolio`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from inspect import signature
from typing import TypedDict, Unpack

from bayesvar.aliases import Json
from bayesvar.api.books import BookRequest, book_inputs
from bayesvar.api.study import Study, computed
from bayesvar.books.holding import Sizes
from bayesvar.data.covariates import Columns, as_columns, attach
from bayesvar.errors import InputError, flag, one_of
from bayesvar.files.given import ManyReturns, Ranges, in_units, many_series
from bayesvar.files.holdings import as_bonds, as_holding
from bayesvar.files.market import Data, Nav, Par, named_curves
from bayesvar.files.oversight import GivenOversight
from bayesvar.models.base.model import refuse_unread
from bayesvar.models.base.names import Models
from bayesvar.settings import (
    ALPHAS,
    DRAWS,
    HORIZONS,
    LINEAR_INPUTS,
    MIN_HISTORY,
    SAMPLER,
    SEED,
    Distortions,
    Execution,
    Measures,
    ReadOptions,
    Sampling,
    Settings,
)
from bayesvar.study.book_risk.checks import check_oversight
from bayesvar.study.exogenous import GivenInputs, informed
from bayesvar.study.inputs import (
    Inputs,
    check_inputs,
    check_series,
    name_models,
    warn_at_the_start,
)


class _Options(TypedDict, total=False):
    """The options that `portfolio` and `bonds` share with `rolling`."""

    alpha: float | Sequence[float]
    horizon: int | Sequence[int]
    min_history: int
    seed: int
    draws: int
    sampler: str
    refit_every: int | None
    side: str
    cumulative: bool
    value: float | None
    units: str | None
    distortions: Distortions | None
    covariates: Columns | None
    events: object
    implied: object
    calendar: str | None
    calibrate: bool
    workers: int | None
    scheduler: str | None
    progress: bool | None


def rolling(
    models: Models,
    returns: ManyReturns,
    alpha: float | Sequence[float] = ALPHAS,
    horizon: int | Sequence[int] = HORIZONS,
    *,
    min_history: int = MIN_HISTORY,
    seed: int = SEED,
    draws: int = DRAWS,
    sampler: str = SAMPLER,
    refit_every: int | None = None,
    side: str = "long",
    cumulative: bool = True,
    value: float | None = None,
    units: str | None = None,
    distortions: Distortions | None = None,
    covariates: Columns | None = None,
    ranges: Ranges | None = None,
    events: object = None,
    implied: object = None,
    calendar: str | None = None,
    calibrate: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Update each model's posterior every day, and forecast from it.

    models: a model, its name or a .py file; a list of those; or a dict that gives them your names.
    returns: one series, or the path of a file of prices; or several, as a dict or as the columns
        of a DataFrame.
    alpha: tail probabilities; 0.01 is the 99% VaR.
    horizon: in days. The return is summed over them, or with `cumulative=False` it is that of
        the last day alone.
    min_history: how many returns the first forecast uses.
    sampler: "resample-move", or "nuts" for PyMC's. NUTS runs every `refit_every` days (100), and
        sooner if the draws, reweighted in between, wear thin.
    side: "long", or "short" to flip the sign of the return.
    value: the position's size, for VaR and ES in money. `units` then says whether the log returns
        are in "percent" or are a "fraction". "own" says that they are profits or changes of level.
    distortions: further risk measures, as in `bv.distorted`: a list, or a dict that names them.
    covariates: a table on the returns' index, for a model with regressors.
    ranges: from `bv.to_ranges`; for several series, a table of them. A file's own high and low are
        used unless this is False.
    events, implied, calendar: dates such as those of earnings; an implied volatility; and the
        exchange, such as "XNYS". docs/inputs.md describes them.
    calibrate: steer each level's VaR by its own past exceedances. Kupiec's test then proves
        nothing.
    workers, scheduler: a number of processes (by default all cores, for a large study), or the
        address of a Dask scheduler.
    progress: by default shown in a terminal and in Jupyter.
    seed, draws: the random stream, and how many posterior draws are carried.

    VaR and ES are positive for a loss, in the returns' units.

    >>> bv.rolling(["garch-skew-t", "normal-30"], returns, alpha=0.01, horizon=1).backtest()
    """
    named, units = in_units(many_series(returns, ranges), units)
    measures = Measures(alpha, horizon, side, cumulative, value, units, distortions, calibrate)
    settings = Settings(measures, Sampling(draws, seed, sampler, refit_every), min_history)
    columns = as_columns(covariates)
    chosen = name_models(models, settings)
    refuse_unread(chosen, columns, ranges)
    series = {name: attach(x, columns) for name, x in named.items()}
    series = informed(series, GivenInputs(events, implied, calendar), chosen, max(measures.horizon))
    inputs = Inputs(series, chosen, settings, ReadOptions(ranges=ranges is not False))
    for history in inputs.series.values():
        check_series(history, settings)
    return _started(inputs, Execution(workers, scheduler, progress))


def portfolio(
    prices: Data | None,
    weights: Sizes | None = None,
    models: Models | None = None,
    *,
    positions: Sizes | None = None,
    quantities: Sizes | None = None,
    book: object = None,
    trades: object = None,
    currency: str | None = None,
    nav: Nav | None = None,
    curves: Mapping[str, Data] | None = None,
    par: Par = False,
    rate_units: str = "percent",
    limits: object = None,
    scenarios: object = None,
    actual: object = None,
    fx: Mapping[str, str] | None = None,
    market: str | None = None,
    input: str = "prices",
    ranges: Ranges | None = None,
    **options: Unpack[_Options],
) -> Study:
    """Run the daily study of `rolling` on a portfolio, with the same further options.

    prices: a DataFrame with a column per asset, a dict of Series, or one or more files. `input`
        may say that they are "log-percent" returns, "level"s or "pnl" instead; sizes then multiply
        the last two. Rates of exchange, implied volatilities and credit spreads are columns too.
    book: a DataFrame or a file with a row per position: shares, cash, futures, forwards, bonds,
        calls and puts. docs/instruments.md lists its columns.
    trades: in place of `book`, such a table with a row per purchase or sale. They add up.
    currency: the one that the book is reported in, such as "USD".
    nav: the net asset value, as a number, by date or in a file. Figures come as shares of it too.
    curves: tables or files of yields by name, as in {"USD": yields}; see `bv.bonds`.
    par: True if they hold par yields and not zero rates, or the names of those that do.
    rate_units: "fraction" if they write a yield of 5% as 0.05.
    limits, scenarios: tables or files of limits, and of named stress scenarios. The study keeps
        them, for `limits()`, `stress()`, its report and its updates.
    actual: the profits in money that were booked, by date or in a file, for `backtest()`.
    weights: for shares alone, in place of `book`: "equal" (the default), or shares of capital by
        asset. Negative is short.
    positions: amounts of money by asset, in place of weights. Returns are then relative to the
        gross position, and the forecasts come in money too.
    quantities: numbers of shares, likewise. Each of these three may be a DataFrame with a row per
        date, or with rows of a date, an asset and a size; a row is held from its close to the next.
    fx: with those three, the column of `prices` that converts an asset's price, as in
        {"SAP": "EURUSD"}; "1/USDJPY" divides.
    models: "joint", the default for a book and for dated positions; "historical" or
        "filtered-historical"; any other that `rolling` takes, run on the book's own history;
        "o-garch"; or "single-index", for which `market` names the market's column.
    ranges: for joint, a table of `bv.to_ranges` by asset. Its `events` and `implied` may be too.

    >>> bv.portfolio(prices, positions={"USD": 1e6, "EUR": -5e5}, horizon=1).latest
    >>> call = {"asset": "USD", "type": "call", "quantity": -1e4, "strike": 110}
    >>> call |= {"expiry": "1999-12-17", "volatility": 12}
    >>> bv.portfolio(prices, book=[{"asset": "USD", "quantity": 1e4}, call], nav=2e6).latest
    """
    holding = as_holding(book, weights, positions, quantities, options.get("value"), fx, trades)
    kind = one_of("input", input, ("prices", "log-percent", *LINEAR_INPUTS))
    reading = ReadOptions(None if kind == "prices" else kind, ranges=ranges is not False)
    reading = replace(reading, rate_units=rate_units)
    request = BookRequest(
        holding, reading, prices, None, ranges, named_curves(curves), par, currency, nav, market
    )
    request = replace(request, oversight=GivenOversight(limits, scenarios, actual))
    return _book_study(request, models, options)


def bonds(
    yields: Data,
    holdings: object,
    par: bool = False,
    models: Models = "joint",
    *,
    rate_units: str = "percent",
    **options: Unpack[_Options],
) -> Study:
    """Run `rolling` on fixed-coupon bonds, repriced on scenarios of the curve, with no carry.

    yields: a table or a file with a row per date and a column per maturity, such as "3M", "10 Yr"
        or 0.25, in percent. They are continuously compounded zero rates, or with `par` the yields
        of half-yearly par bonds, as the US Treasury's are.
    holdings: a table or a file with a row per bond: `face` (negative is short), `coupon` (percent a
        year), `maturity` (a date, or years for a constant maturity), and optionally `frequency`
        (2) and `name`.
    models: "joint" on the curve's factors; or any model of one series, on the book's own history.
    rate_units: "fraction" if a yield of 5% is written as 0.05.
    options: those of `bv.rolling`. Forecasts come in percent, and in the money of `face`.

    For credit spreads, carry, or bonds beside anything else, use `bv.portfolio` with `book=`.

    >>> bv.bonds("treasury.csv", {"face": 1e6, "coupon": 4, "maturity": 10}, par=True).latest
    """
    unused = [name for name in ("value", "units", "covariates") if name in options]
    if unused:
        raise InputError(f"Bonds take no {unused[0]}=. Leave that out.")
    reading = ReadOptions("level", ranges=False, rate_units=rate_units)
    request = BookRequest(as_bonds(holdings), reading, curves={"": yields}, par=flag("par", par))
    return _book_study(request, models, options)


def _book_study(request: BookRequest, models: Models | None, options: _Options) -> Study:
    """Read `options` as `rolling` would, with its defaults."""
    given = signature(rolling).bind(models, None, **options)
    given.apply_defaults()

    def arguments(kind: type) -> Json:
        return {name: given.arguments[name] for name in signature(kind).parameters}

    measures = Measures(**arguments(Measures))
    settings = Settings(measures, Sampling(**arguments(Sampling)), given.arguments["min_history"])
    told = GivenInputs(options.get("events"), options.get("implied"), options.get("calendar"))
    request = replace(request, covariates=as_columns(options.get("covariates")), told=told)
    return _started(book_inputs(request, models, settings), Execution(**arguments(Execution)))


def _started(inputs: Inputs, how: Execution) -> Study:
    check_inputs(inputs)
    check_oversight(inputs)
    warn_at_the_start(inputs)
    return computed(inputs, {}, how, [])
