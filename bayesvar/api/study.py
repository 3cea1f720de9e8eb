"""Studies as users meet them: `rolling`, `Study` and `load`."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesvar.data import portfolio as book
from bayesvar.data.covariates import as_columns, attach
from bayesvar.data.history import History, merge
from bayesvar.data.oddities import oddities
from bayesvar.data.returns import label, warn_if_renamed, warn_if_stale
from bayesvar.errors import InputError, one_of, warn
from bayesvar.formatting import html_summary
from bayesvar.settings import (
    ALPHAS,
    DRAWS,
    HORIZONS,
    MIN_HISTORY,
    MODEL,
    SAMPLER,
    SEED,
    Measures,
    Sampling,
    Settings,
)
from bayesvar.study import runner
from bayesvar.study.atomic_files import replacing
from bayesvar.study.daily_loop import Checkpoint
from bayesvar.study.export import write_tables
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import (
    Inputs,
    Key,
    check_inputs,
    check_series,
    name_assets,
    name_models,
    name_series,
)
from bayesvar.study.results import Results
from bayesvar.study.runner import Execution


class Study(Results):
    """Daily forecasts and what follows from them. Make one with `bv.rolling` or `bv.load`."""

    def update(
        self,
        returns: Any = None,
        *,
        covariates: Any = None,
        rebuild: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> "Study":
        """A new study that includes the later days of `returns`; this one stays as it is.

        `returns` holds the whole history or only the new days. A changed past is refused, unless
        `rebuild` is set. With no returns, an interrupted run is finished. A portfolio takes its
        assets' table, of the kind it was made from.
        """
        series, checkpoints = dict(self._inputs.series), dict(self._checkpoints)
        for name, later in self._extended(returns, covariates, rebuild).items():
            old, series[name] = series[name], later
            check_series(later, self._inputs.settings)
            if later.extends(old):
                for oddity in oddities(later, len(old.returns)):
                    warn(oddity)
            else:
                checkpoints = {
                    key: checkpoint for key, checkpoint in checkpoints.items() if key[0] != name
                }
        inputs = replace(self._inputs, series=series)
        return _computed(inputs, checkpoints, Execution(workers, scheduler, progress), self.notes)

    def _extended(self, returns: Any, covariates: Any, rebuild: bool) -> dict[str, History]:
        series = self._inputs.series
        name, first = next(iter(series.items()))
        if returns is None:
            return {}
        if first.is_portfolio:
            prices = next(iter(first.parts.values())).prices is not None
            return {name: book.extend(first, name_assets(returns, prices), rebuild)}
        arrived = name_series([returns] if np.isscalar(returns) else returns)
        if len(series) == len(arrived) == 1:
            if not first.account:  # a series from a file may be named after the file
                warn_if_renamed(first.returns, next(iter(arrived.values())).returns)
            arrived = dict(zip(series, arrived.values(), strict=True))
        merged = {
            k: merge(series[one_of("series", k, series)], x, rebuild) for k, x in arrived.items()
        }
        columns = as_columns(covariates)
        return {k: attach(x, columns, rebuild) for k, x in merged.items()}

    def save(
        self, folder: str | PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> None:
        """Write a run folder. One with content needs `overwrite`, unless this extends it."""
        inputs, checkpoints = self._inputs, dict(self._checkpoints)
        extends = _extends(inputs, Path(folder))
        opening = (
            Folder.opened_to_write(folder) if extends else Folder.created(folder, inputs, overwrite)
        )
        with opening as target:
            if extends:
                target.revise(inputs, inputs.series)
            for key, checkpoint in checkpoints.items():
                target[key] = checkpoint
            publish(target, report)
        for name in inputs.models:
            if inputs.models.spec(name).get("digest", True) is None:
                warn(f"{name} cannot be saved as data. To update, pass it to bv.load(models=...).")

    def report(
        self, path: str | PathLike[str], *, series: str | Sequence[str] | None = None
    ) -> None:
        """Write the HTML report. Of many series, the first five or those named appear in full."""
        from bayesvar.report.page import render

        page = render(self, [series] if isinstance(series, str) else series)
        with replacing(Path(path)) as file:
            file.write(page.encode(errors="replace"))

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
        return f"<Study of {', '.join(self._inputs.models)} on {what}, to {last}>"


def rolling(
    models: Any,
    returns: Any,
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
    distortions: Any = None,
    covariates: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Update each model's posterior every day, and forecast from it.

    models: a model, its name or a .py file; a list of those; or a dict that gives them your names.
    returns: one series; or several, as a dict or as the columns of a DataFrame.
    alpha: tail probabilities; 0.01 is the 99% VaR.
    horizon: in days. The return is summed over them, or with `cumulative=False` it is that of
        the last day alone.
    min_history: how many returns the first forecast uses.
    sampler: "resample-move", or "nuts" for PyMC's, which a .py model always uses. NUTS runs every
        `refit_every` days (100), and sooner if the draws, reweighted in between, wear thin.
    side: "long", or "short" to flip the sign of the return.
    value: the position's size, for VaR and ES in money. `units` then says whether the log returns
        are in "percent" or are a "fraction".
    distortions: further risk measures, as in `bv.distorted`: a list, or a dict that names them.
    covariates: a table on the returns' index, for a model with regressors.
    workers, scheduler: a number of processes (by default all cores, for a large study), or the
        address of a Dask scheduler.
    progress: by default shown in a terminal and in Jupyter.
    """
    measures = Measures(alpha, horizon, side, cumulative, value, units, distortions)
    settings = Settings(measures, Sampling(draws, seed, sampler, refit_every), min_history)
    named = {returns.name: returns} if isinstance(returns, History) else name_series(returns)
    columns = as_columns(covariates)
    series = {name: attach(x, columns) for name, x in named.items()}
    inputs = Inputs(series, name_models(models, settings), settings)
    for history in inputs.series.values():
        check_series(history, settings)
        warn_if_stale(history.returns)
    check_inputs(inputs)
    return _computed(inputs, {}, Execution(workers, scheduler, progress), [])


def portfolio(
    prices: Any,
    weights: Any = None,
    models: Any = MODEL,
    *,
    positions: Any = None,
    market: str | None = None,
    input: str = "prices",
    **options: Any,
) -> Study:
    """`rolling` for a portfolio, which takes the same further options.

    prices: a DataFrame with a column per asset, or a dict of Series. With input="log-percent"
        they are percent log returns instead.
    weights: "equal" (the default), or shares of capital by asset. Negative is short.
    positions: amounts of money by asset, in place of weights. Returns are then relative to the
        gross position, and the forecasts come in money too.
    models: any that `rolling` takes, run on the portfolio's history; "o-garch"; or "single-index",
        for which `market` names the market's column.
    """
    if positions is not None and (weights is not None or "value" in options):
        raise InputError("Give positions, or weights with an optional value, but not both.")
    assets = name_assets(prices, one_of("input", input, ("prices", "log-percent")) == "prices")
    sizes = positions if positions is not None else "equal" if weights is None else weights
    shares, gross = book.as_weights(sizes, list(assets), market, money=positions is not None)
    options |= {"units": "percent"} | ({} if gross is None else {"value": gross})
    return rolling(models, book.build(assets, shares, market), **options)


def load(folder: str | PathLike[str], *, models: Any = None) -> Study:
    """Open a run folder. Nothing in it is executed: to update a .py model, pass it in `models`."""
    saved = Folder.open(folder)
    inputs = saved.inputs
    checkpoints = {key: checkpoint for key in inputs.pairs() if (checkpoint := saved.get(key))}
    if runner.pending(inputs, checkpoints):
        warn(
            f"The run in {folder} is unfinished, so its results stop early. An update finishes it."
        )
    if models is not None:
        inputs = replace(inputs, models=inputs.models.supplied(models))
    return Study(inputs, checkpoints)


def publish(folder: Folder, report: bool) -> Study:
    """Write the folder's outputs from its checkpoints, and mark it complete."""
    study = Study(folder.inputs, folder)
    write_tables(study, folder.path)
    if report and len(study.latest):
        study.report(folder.path / "report.html")
    folder.mark(complete=True)
    return study


def _computed(
    inputs: Inputs, checkpoints: dict[Key, Checkpoint], how: Execution, known: list[str]
) -> Study:
    failures = runner.run(inputs, checkpoints, how)
    if failures and len(inputs.series) == 1:
        raise failures[0]
    study = Study(inputs, checkpoints)
    for note in [*map(str, failures), *study.notes]:
        if note not in known:
            warn(note)
    return study


def _extends(inputs: Inputs, path: Path) -> bool:
    """Whether saving would lose nothing: the folder holds this same study, up to an earlier day."""
    try:
        saved = Folder.open(path).inputs
    except InputError:
        return False

    def identity(each: Inputs) -> Any:
        settings = replace(each.settings, judging=inputs.settings.judging)
        return settings, list(each.series), [(x, each.models.spec(x)) for x in each.models]

    return identity(saved) == identity(inputs) and all(
        inputs.series[name].extends(old) for name, old in saved.series.items()
    )
