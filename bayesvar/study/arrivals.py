"""What an update is given, from Python or from the command line, and the news that it holds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from bayesvar.aliases import Json
from bayesvar.books.holding import Holding
from bayesvar.books.oversight import Oversight
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.data.identity import warn_if_renamed
from bayesvar.data.reading import Reading, in_one_line
from bayesvar.errors import BayesvarWarning, InputError, one_of, say
from bayesvar.files import market
from bayesvar.files.daily_series import NoValues
from bayesvar.files.given import ManyReturns, Ranges, as_listed, assets_of, many_series
from bayesvar.files.holdings import read_holding
from bayesvar.files.other_columns import read_covariates
from bayesvar.files.oversight import GivenOversight, read_oversight
from bayesvar.files.rereading import read_again
from bayesvar.files.yields import read_curve
from bayesvar.market.yield_curve import YieldCurve
from bayesvar.quiet import ignoring
from bayesvar.settings import ReadOptions
from bayesvar.study.exogenous import GivenInputs
from bayesvar.study.extending import Arrival
from bayesvar.study.inputs import Inputs

NO_FILE = "This run has no file of its own to read again. Name one to add new days."


@dataclass(frozen=True)
class Update:
    """All that one update is given, before any of it is read."""

    table: ManyReturns | None = None  # new days from Python
    files: Sequence[str] | None = None  # or from these files; an empty list is the run's own
    column: str | None = None
    end: str | None = None
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)
    ranges: Ranges | None = None
    holding: Holding | None = None
    curves: Mapping[str, market.Data] = field(default_factory=dict)
    par: market.Par = False
    nav: market.Nav | None = None
    oversight: GivenOversight = field(default_factory=GivenOversight)
    told: GivenInputs = field(default_factory=GivenInputs)
    rebuild: bool = False


@dataclass
class Arrived:
    """What an update has read: new days, a new book, and any notes and errors."""

    series: dict[str, Arrival] = field(default_factory=dict)
    holding: Holding | None = None
    nav: tuple[float | pd.Series, str | None] | None = None  # and the file that it came from
    oversight: Oversight | None = None  # if it has changed
    notes: list[str] = field(default_factory=list)
    failures: list[InputError] = field(default_factory=list)  # of series that cannot be read


def covariates_of(
    history: History, names: Sequence[str], reading: ReadOptions
) -> Mapping[str, pd.Series]:
    return read_covariates(history.reading.files if history.reading else [], names, reading)


def read_update(inputs: Inputs, update: Update) -> Arrived:
    """Read all that an update is given, and the run's own files where it is given none."""
    # The run's own --to is no limit for later days.
    ranges = inputs.reading.ranges and update.ranges is not False
    reading = replace(inputs.reading, end=update.end, ranges=ranges)
    if update.files and update.ranges is not None and update.ranges is not False:
        raise InputError("A file brings its own ranges. Leave ranges= out, or pass returns.")
    arrived = Arrived(holding=update.holding)
    first = next(iter(inputs.series.values()))
    if isinstance(first, Portfolio):
        _read_book(first, update, reading, arrived)
    elif update.curves or update.par or update.nav is not None:
        raise InputError("Curves and a NAV belong to a portfolio, and this run is not one.")
    elif update.oversight:
        raise InputError(
            "Limits, scenarios and actual profits belong to a portfolio, and this run is not one."
        )
    elif update.files is not None:
        _read_files(inputs.series, update, reading, arrived)
    elif update.table is not None:
        found = many_series(as_listed(update.table), as_listed(update.ranges))
        if len(inputs.series) == len(found) == 1:
            (new,) = found.values()
            warn_if_renamed(first, new)
            found = {first.name: new}
        for name, new in found.items():
            known = one_of("series", name, inputs.series)
            arrived.series[known] = Arrival({name: new}, update.covariates)
    return arrived


def _read_files(
    series: Mapping[str, History], update: Update, reading: ReadOptions, arrived: Arrived
) -> None:
    """Read each series' files again, with any covariates that the update does not give."""
    readings: list[Reading] = []
    for name, new in read_again(series, update.files or [], update.column, reading):
        try:
            if isinstance(new, InputError):
                raise new
            readings += filter(None, [new.reading])
            wanted = [each for each in series[name].covariates if each not in update.covariates]
            covariates = {**covariates_of(new, wanted, reading), **update.covariates}
            arrived.series[name] = Arrival({name: new}, covariates)
        except InputError as error:
            arrived.failures.append(error)
    if readings:
        say(in_one_line(readings))
    absent = [name for name in series if name not in arrived.series]
    if update.files and absent and not arrived.failures:
        arrived.notes.append(f"Not in the new files, so not updated: {', '.join(absent)}.")
    if not (arrived.series or arrived.failures):
        arrived.notes.append(NO_FILE)


def _read_book(book: Portfolio, update: Update, reading: ReadOptions, arrived: Arrived) -> None:
    """Read a book's new prices, curves, holdings, NAV and limits into `arrived`."""
    arrived.notes += _unapplied_changes(book, update.holding)
    _reread_holding(book, arrived)
    oversight = read_oversight(update.oversight, book.oversight)
    arrived.oversight = None if oversight is book.oversight else oversight
    nav = book.terms.nav_file if update.nav is None else update.nav
    if update.nav is None and nav and not Path(str(nav)).is_file():
        arrived.notes.append(f"{nav} is gone, so the NAV was not checked against it.")
    elif nav is not None:
        arrived.nav = market.read_nav(nav)
    spreads = {name for held in book.book.positions for name in held.instrument.spreads}
    spreads |= arrived.holding.spreads if arrived.holding else set()
    sources = dict(update.curves)
    given = update.files or update.table
    found: dict[str, History | InputError] = {}
    try:
        if "" in book.market.data.curves and given is not None:  # as `bv.bonds` makes it
            sources[""] = given  # type: ignore[assignment]
        elif update.table is not None:
            kind = _input_kind(book, spreads)
            ranges = False if update.ranges is None and not reading.ranges else update.ranges
            found |= assets_of(update.table, kind, ranges, spreads)  # type: ignore[arg-type]
        elif update.files is not None:
            found = _prices_again(book, update, reading, spreads, arrived.holding)
        curves = _curves(book, sources, update, reading)
    except InputError as error:
        arrived.failures.append(error)
        arrived.holding = None  # a new book must not be dated by a close that is not the latest
        return
    data = {name: each for name, each in found.items() if isinstance(each, History)}
    unreadable = {name: each for name, each in found.items() if isinstance(each, InputError)}
    known = book.market.data.curves
    yields = [x for name, curve in curves.items() if name in known for x in curve.yields.values()]
    readings = [each.reading for each in (*data.values(), *yields) if each.reading]
    if readings:
        say(in_one_line(readings))
    if data or curves:
        arrived.series[book.name] = Arrival(data, update.covariates, curves, unreadable)
    elif update.files is not None:
        arrived.notes.append(NO_FILE)


def _reread_holding(book: Portfolio, arrived: Arrived) -> None:
    """Take the book in the run's own file, if that has changed and no other is given."""
    file = book.terms.file
    given = arrived.holding
    if not file or (given and given.sizes is not None):
        return
    if not Path(file).is_file():
        arrived.notes.append(f"{file} is gone, so the positions were not checked against it.")
    elif _has_changed(book, book.terms.source):
        found = _read_source(book, book.terms.source, aloud=True)
        arrived.holding = replace(found, value=given.value) if given else found
        note = f"{file} has changed. What it holds now applies from the latest close."
        arrived.notes += [] if found.dated else [note]


def _unapplied_changes(book: Portfolio, given: Holding | None) -> list[str]:
    """Return a note on each changed file of the run's positions that trades take the place of."""
    sources = list(book.terms.displaced)
    if given and given.sizes is not None:
        if given.restates:
            return []
        sources.append(book.terms.source)
    notes = []
    for source in filter(None, sources):
        file = source["file"]
        if not Path(file).is_file() or (given and given.file == file):
            continue
        with suppress(InputError):  # a file that can no longer be read has changed too
            if not _has_changed(book, source):
                continue
        notes.append(
            f"{file} has changed, but that is not applied, since the run goes by later trades. To "
            "hold what that file now says in their place, give it to the update again."
        )
    return notes


def _has_changed(book: Portfolio, source: Json) -> bool:
    with ignoring(BayesvarWarning):
        return _read_source(book, source, aloud=False).digest != source["digest"]


def _read_source(book: Portfolio, source: Json, aloud: bool) -> Holding:
    has_capital = book.ledger.statement(-1).weighted
    return read_holding(source["file"], None, source["kind"], has_capital=has_capital, aloud=aloud)


def _input_kind(book: Portfolio, spreads: set[str]) -> str:
    columns = (each for name, each in book.market.data.columns.items() if name not in spreads)
    column = next(columns, None)
    return column.kind if column and (column.linear or column.prices is None) else "prices"


def _prices_again(
    book: Portfolio, update: Update, reading: ReadOptions, spreads: set[str], new: Holding | None
) -> dict[str, History | InputError]:
    """Return the run's columns as the files now have them, and any further ones."""
    columns = book.market.data.columns
    needed = {name for held in book.book.positions for name in held.columns}
    needed |= set(book.market.always_needed)
    files = list(update.files or [])
    found: dict[str, History | InputError] = {}
    for name, column in read_again(columns, files, update.column, reading) if columns else ():
        if isinstance(column, History):
            found[name] = column
        elif name in needed and not isinstance(column, NoValues):
            raise column
        else:
            found[name] = History(columns[name].returns.iloc[:0])  # suspended, or not held
    readings = [each.reading for each in columns.values() if each.reading]
    paths = files or list(dict.fromkeys(path for each in readings for path in each.paths))
    if paths and (book.terms.watches or new):
        read = [x.reading for x in found.values() if isinstance(x, History) and x.reading]
        taken = {(file, each.column) for each in read for file in each.files}
        with ignoring(BayesvarWarning):
            named = new.terms_columns.difference(columns) if new else ()
            every = market.read_prices(paths, reading, spreads, named=named)
        for name, column in every.items():
            own = column.reading if isinstance(column, History) else None
            if name not in columns and not (own and (own.files[0], own.column) in taken):
                found[name] = column
    return found


def _curves(
    book: Portfolio, sources: dict[str, market.Data], update: Update, reading: ReadOptions
) -> dict[str, YieldCurve]:
    """Return the curves that are given; with new days, also those in the run's own files."""
    known = book.market.data.curves
    par = market.par_curves(update.par, sources)
    rereads = update.files is not None or update.table is not None
    curves = {}
    for name, curve in known.items():
        if name in par and not curve.par:
            raise InputError(f"{curve.title} holds zero rates in this run. Leave --par (par=) out.")
        first = next(iter(curve.yields.values())).reading
        source = sources.get(name)
        how = reading
        if first:
            how = replace(reading, usual_date_order=first.date_order, usual_decimal=first.decimal)
            source = first.paths if source is None and rereads and first.paths else source
        if source is not None:
            with ignoring(BayesvarWarning, "Not a maturity|These columns|The maturities"):
                curves[name] = read_curve(name, source, curve.par, how, aloud=False)
    for name in (each for each in sources if each not in known):
        curves[name] = read_curve(name, sources[name], name in par, reading)
    return curves
