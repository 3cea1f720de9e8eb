"""`Study`, and `load` to open a saved one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bayesvar.books.holding import Sizes
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.covariates import Columns, as_columns
from bayesvar.errors import InputError, harmless, listed, raise_together, say, warn
from bayesvar.files.given import ManyReturns, Ranges
from bayesvar.files.holdings import as_holding
from bayesvar.files.market import Data, Nav, Par, are_files, as_paths, named_curves
from bayesvar.files.oversight import GivenOversight
from bayesvar.formatting import html_summary, label
from bayesvar.instruments import Instrument
from bayesvar.models.base.model import refuse_asset_ranges, refuse_unread
from bayesvar.models.base.names import Models
from bayesvar.models.base.specs import same_model
from bayesvar.settings import Execution
from bayesvar.study import posterior_file, runner, tables
from bayesvar.study.arrivals import Update
from bayesvar.study.atomic_files import replacing
from bayesvar.study.book_results import BookResults
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.exogenous import GivenInputs
from bayesvar.study.export import write_tables
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.news import news_query
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Query
from bayesvar.study.updating import continues, take_in
from bayesvar.study.workers import Pool


class Study(BookResults):
    """Daily forecasts and what follows from them. Make one with `bv.rolling` or `bv.load`."""

    def update(
        self,
        returns: ManyReturns | None = None,
        *,
        covariates: Columns | None = None,
        ranges: Ranges | None = None,
        events: object = None,
        implied: object = None,
        calendar: str | None = None,
        weights: Sizes | None = None,
        positions: Sizes | None = None,
        quantities: Sizes | None = None,
        book: object = None,
        trades: object = None,
        curves: Mapping[str, Data] | None = None,
        par: Par = False,
        nav: Nav | None = None,
        limits: object = None,
        scenarios: object = None,
        actual: object = None,
        value: float | None = None,
        fx: Mapping[str, str] | None = None,
        rebuild: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> Study:
        """Return a new study that includes the later days of `returns`. This one stays as it is.

        returns: the whole history or only the new days, or a file's path. A portfolio takes its
            assets' table, of the kind it was made from. With none, an interrupted run is finished.
        book, weights, positions, quantities, value, fx, nav: as in `bv.portfolio`. Unless dated,
            they apply from the latest close, and earlier forecasts keep what they were made for.
        trades: changes to the book. Dated ones replace whatever the study has from their first day
            on, so give either the new days' trades or the whole list.
        limits, scenarios, actual: as in `bv.portfolio`. The first two replace the study's, and
            actual profits replace its own from their first day on.
        curves: later yields, by the curve's name. `par` is needed only for a curve that is new.
        events: for each asset and kind that they have, they replace the study's coming dates.
        implied, calendar: later values; and the exchange, which need not be given again.
        rebuild: accept a changed past, which is otherwise refused, and recompute from the change.
        covariates, ranges, workers, scheduler, progress: as in `bv.rolling`.

        >>> bv.rolling("normal", returns[:-5]).update(returns).latest
        """
        inputs = self._inputs
        how = Execution(workers, scheduler, progress)
        columns = as_columns(covariates)
        if returns is None and (columns or ranges is not None):
            raise InputError("covariates and ranges go with new returns. Give those too.")
        known = any(history.covariates for history in inputs.series.values())
        refuse_unread(inputs.models.at_hand, {} if known else columns, ranges)
        if self.about.is_book:
            refuse_asset_ranges(inputs.models.at_hand, ranges)
        holding = as_holding(book, weights, positions, quantities, value, fx, trades)
        if holding.sizes is None and fx:
            raise InputError("fx goes with a new book. Give its positions too.")
        files = list(map(str, as_paths(returns))) if are_files(returns) else None
        update = Update(
            table=None if files else returns,
            files=files,
            covariates=columns,
            ranges=ranges,
            holding=None if holding.sizes is None and not value else holding,
            curves=named_curves(curves),
            par=par,
            nav=nav,
            oversight=GivenOversight(limits, scenarios, actual),
            told=GivenInputs(events, implied, calendar),
            rebuild=rebuild,
        )
        change = take_in(inputs, self._checkpoints.get, update)
        raise_together(change.failures)
        for note in change.notes:
            warn(note)
        for line in change.recorded:
            say(line)
        kept = {**self._checkpoints, **dict(change.rewound(self._checkpoints.get))}
        return computed(change.inputs, {k: x for k, x in kept.items() if x}, how, self.notes)

    def save(
        self, folder: str | PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> None:
        """Write a run folder. One with content needs `overwrite`, unless this extends it.

        `report=False` leaves out report.html. `bv.load` and `bayesvar update` open the folder.

        >>> study.save("saved-run", report=False)
        """
        inputs = self._inputs
        checkpoints = dict(self._checkpoints)
        books = (each.book for each in inputs.series.values() if isinstance(each, Portfolio))
        own = [position.instrument for book in books for position in book.positions]
        extends = _extends(inputs, Path(folder), own)
        opening = (
            Folder.opened_to_write(folder, own)
            if extends
            else Folder.created(folder, inputs, overwrite)
        )
        with opening as target:
            if extends:
                target.revise(inputs, inputs.series)
            for key, checkpoint in checkpoints.items():
                target[key] = checkpoint
            publish(target, report)
        if any("external" in each.to_spec() for each in own):
            warn(
                "Your own instruments are code. To open it, pass them to bv.load(instruments=...)."
            )
        for name in inputs.models:
            if inputs.models.spec(name).get("digest", True) is None:
                warn(f"{name} cannot be saved as data. To update, pass it to bv.load(models=...).")

    def report(
        self, path: str | PathLike[str], *, series: str | Sequence[str] | None = None
    ) -> None:
        """Write the HTML report. Of many series, the worst five or those named appear in full.

        path: the file to write, which needs no network. If it ends in .xlsx, the report's tables
            are written as a workbook instead.
        series: a name, or a list of them.

        >>> study.report("report.html")
        """
        self._write_report(Path(path), [series] if isinstance(series, str) else series, None)

    def _write_report(self, path: Path, series: Sequence[str] | None, pool: Pool | None) -> None:
        if path.suffix.lower() == ".xlsx":
            from bayesvar.report.workbook import workbook

            content = workbook(self, series)
        else:
            from bayesvar.report.page import render

            content = harmless(render(self, series, pool)).encode()
        with replacing(path) as file:
            file.write(content)

    def _repr_html_(self) -> str:
        shown = self.latest.drop(
            columns=["date", "realized", "var_mcse", "es_mcse"], errors="ignore"
        )
        return html_summary(
            repr(self)[1:-1], shown.set_index(["series", "model", "horizon", "alpha"])
        )

    def __repr__(self) -> str:
        series = self._inputs.series
        what = next(iter(series)) if len(series) == 1 else f"{len(series):,} series"
        last = label(next(iter(series.values())).returns.index[-1])
        steered = ", calibrated" * self._inputs.settings.measures.calibrate
        return f"<Study of {', '.join(self._inputs.models)} on {what}, to {last}{steered}>"


def load(
    folder: str | PathLike[str],
    *,
    models: Models | None = None,
    instruments: Sequence[Instrument] | None = None,
) -> Study | Posterior:
    """Open a run folder as a study, or the file of a saved posterior. Nothing in it is executed.

    models: any that are your own code; for a study, a dict by the names that they have in it.
    instruments: a list of the objects of your own classes that its book has held.

    >>> bv.load("my-run").latest
    """
    path = Path(folder).expanduser()
    if path.is_file() and path.name != "run.json":
        if instruments is not None:
            raise InputError("A saved posterior has no book. Leave instruments= out.")
        return Posterior(*posterior_file.read(path, models))
    return load_study(folder, models, instruments)


def load_study(
    folder: str | PathLike[str],
    models: Models | None = None,
    instruments: Sequence[Instrument] | None = None,
) -> Study:
    own: list[Instrument] = listed(instruments, None)
    if not all(isinstance(each, Instrument) for each in own):
        raise InputError(
            "instruments= takes a list of objects of your subclasses of bv.Instrument."
        )
    saved = Folder.open(folder, own)
    inputs = saved.inputs
    checkpoints = {key: found for key in inputs.pairs() if (found := saved.file(key).with_kept())}
    if runner.pending(inputs, checkpoints):
        warn(
            f"The run in {folder} is unfinished, so its results stop early. An update finishes it."
        )
    if models is not None:
        inputs = replace(inputs, models=inputs.models.supplied(models))
    return Study(inputs, checkpoints)


def finish(
    folder: Folder, how: Execution, report: bool, workers: Pool | None = None
) -> tuple[Study, list[InputError]]:
    """Bring the folder's checkpoints and outputs up to date, with any `workers` that have started.

    Return the study, and the errors of the models that failed.
    """
    with runner.running(folder.inputs, folder, how, workers) as (failures, pool):
        if failures:
            folder.drop_stale()
        return publish(folder, report, pool), failures


def publish(folder: Folder, report: bool, pool: Pool | None = None) -> Study:
    """Write the folder's outputs from its checkpoints, and mark it complete."""
    inputs = folder.inputs
    reported = folder.status.reported
    study = Study(inputs, folder)
    settings = inputs.settings
    shown: list[Query] = [(tables.latest,), (tables.notes,), (tables.backtest, settings.judging.c)]
    shown += [(tables.latest, min(settings.measures.horizon) + 1), (tables.exceedances,)] * report

    def queries(key: Key) -> list[Query]:
        return [*shown, news_query(inputs, reported, key)] if reported else shown

    write_tables(study, folder.path, queries, pool)
    if report and len(study.latest):
        study._write_report(folder.path / "report.html", None, pool)
    folder.mark(complete=True)
    return study


def computed(
    inputs: Inputs, checkpoints: dict[Key, Checkpoint], how: Execution, known: list[str]
) -> Study:
    failures = runner.run(inputs, checkpoints, how)
    if failures and len(inputs.series) == 1:
        raise failures[0]
    study = Study(inputs, checkpoints)
    for note in [
        *map(str, failures),
        *study._troubles,
        *study._assumptions * _is_all_short(inputs),
    ]:
        if note not in known:
            warn(note)
    return study


def _is_all_short(inputs: Inputs) -> bool:
    """Tell whether a book is all short, so that its user may compare it with side="short"."""
    first = next(iter(inputs.series.values()))
    return isinstance(first, Portfolio) and bool(first.ledger.weights[-1].max() <= 0)


def _extends(inputs: Inputs, path: Path, own: Sequence[Instrument]) -> bool:
    """Tell whether the folder holds this study up to an earlier day, so saving loses nothing."""
    try:
        saved = Folder.open(path, own).inputs
    except InputError:
        return False

    same = replace(saved.settings, judging=inputs.settings.judging) == inputs.settings
    same &= (list(saved.series), list(saved.models)) == (list(inputs.series), list(inputs.models))
    same = same and all(
        same_model(saved.models.spec(x), inputs.models.spec(x)) for x in saved.models
    )
    value = inputs.settings.measures.value
    return same and all(continues(old, inputs.series[k], value) for k, old in saved.series.items())
