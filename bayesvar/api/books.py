"""The one way to start a portfolio's study, whether Python or the command line asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bayesvar.books import changing
from bayesvar.books.assembly import first_forecast
from bayesvar.books.holding import NO_VALUE, Holding
from bayesvar.books.oversight import Oversight
from bayesvar.books.portfolio import Portfolio, Terms
from bayesvar.books.rows import Rows
from bayesvar.data.covariates import attach
from bayesvar.data.reading import in_few_lines
from bayesvar.errors import InputError, one_of, say, warn
from bayesvar.files import market
from bayesvar.files.given import Ranges
from bayesvar.files.oversight import GivenOversight, read_oversight
from bayesvar.files.yields import read_curve
from bayesvar.formatting import label
from bayesvar.market.currencies import as_currency
from bayesvar.models.base.model import on_factors, refuse_asset_ranges, refuse_unread
from bayesvar.models.base.names import Models, by_name
from bayesvar.settings import MODEL, ReadOptions, Settings
from bayesvar.study.exogenous import GivenInputs, informed
from bayesvar.study.inputs import Inputs, check_series, name_models


@dataclass(frozen=True)
class BookRequest:
    """All that a user says of a portfolio: what it holds, and where its market is."""

    holding: Holding
    reading: ReadOptions
    prices: market.Data | None = None
    columns: Sequence[str] | None = None  # of files; None reads all
    ranges: Ranges | None = None
    curves: Mapping[str, market.Data] = field(default_factory=dict)  # unnamed for `bv.bonds`
    par: market.Par = False
    currency: str | None = None
    nav: market.Nav | None = None
    index: str | None = None
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)
    oversight: GivenOversight = field(default_factory=GivenOversight)
    told: GivenInputs = field(default_factory=GivenInputs)


def book_inputs(request: BookRequest, models: Models | None, settings: Settings) -> Inputs:
    """Return the inputs of a book's study.

    `settings` have the least history that was asked for, which dated positions may exceed.
    """
    tabled = isinstance(request.holding, Rows)
    default = "joint" if tabled or request.holding.dated else MODEL
    chosen = by_name(default if models is None else models)
    if tabled and "" not in request.curves:
        chosen = {name: on_factors(model) for name, model in chosen.items()}
    refuse_asset_ranges(chosen, request.ranges)
    refuse_unread(chosen, request.covariates, None)
    ranges = request.reading.ranges and any(model.values_books for model in chosen.values())
    reading = replace(request.reading, ranges=ranges)
    oversight = read_oversight(request.oversight, Oversight())
    portfolio = replace(_portfolio(request, reading, settings.min_history), oversight=oversight)
    units = "own" if portfolio.linear else "percent"
    if settings.measures.units not in (None, units):
        raise InputError(
            "A portfolio's returns are in percent, or its own units. Leave units= out."
        )
    measures = replace(settings.measures, value=None, units=units)  # the book has the value
    settings = replace(settings, measures=measures, min_history=first_forecast(portfolio))
    history = attach(portfolio, request.covariates)
    check_series(history, settings)
    series = informed({history.name: history}, request.told, chosen, max(measures.horizon))
    return Inputs(series, name_models(chosen, settings), settings, reading)


def _portfolio(request: BookRequest, reading: ReadOptions, min_history: int) -> Portfolio:
    """Read a request's prices, curves and holdings, and put them together as a portfolio."""
    holding = request.holding
    if request.prices is None and not request.curves:
        raise InputError("Give the prices, or for a book of bonds alone its curves.")
    found = market.read_prices(
        request.prices,
        reading,
        holding.spreads,
        request.columns,
        request.ranges,
        holding.terms_columns,
    )
    if reading.rate_units != "percent" and not request.curves:
        raise InputError(
            "--rate-units (rate_units=) describes yield curves. Give them, or drop it."
        )
    par = market.par_curves(request.par, request.curves)
    sources = request.curves.items()
    curves = {name: read_curve(name, each, name in par, reading) for name, each in sources}
    terms = Terms(
        currency=None if request.currency is None else as_currency(request.currency),
        index=None if request.index is None else one_of("market", request.index, list(found)),
        min_history=min_history,
        watches=request.columns is None,
    )
    portfolio = changing.build(found, curves, holding, terms)
    readings = (portfolio.market.data.columns[name].reading for name in portfolio.in_use(0))
    for line in in_few_lines([each for each in readings if each]):
        say(line)
    needed = {name for statement in portfolio.book.statements for name in statement.curves}
    for name in curves.keys() - needed:
        warn(f"No position is on the curve {name}. It is only followed, for a later trade.")
    if "" in curves and portfolio.riskless[-1]:
        raise InputError(
            f"Every bond is redeemed by {label(portfolio.returns.index[-1])}, or has no face. Give "
            "later maturities, or end the curves earlier."
        )
    portfolio = portfolio.named("bonds") if "" in curves else portfolio
    if request.nav is None:
        return portfolio
    nav, file = market.read_nav(request.nav)
    if isinstance(nav, pd.Series):
        return changing.with_nav(portfolio, nav, file)
    if portfolio.linear:
        raise InputError(NO_VALUE)
    return replace(portfolio, terms=replace(portfolio.terms, nav=nav))
