"""Studies as users meet them: `rolling`, `Study` and `load`."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesvar import settings
from bayesvar.data.history import merge
from bayesvar.data.returns import label, warn_if_stale
from bayesvar.errors import InputError, one_of, pick, warn
from bayesvar.formatting import html_summary
from bayesvar.inference import engines
from bayesvar.inference.state import Day
from bayesvar.study import runner
from bayesvar.study.design import Design, Key, check_series, name_models, name_series
from bayesvar.study.export import write_tables
from bayesvar.study.files import replacing
from bayesvar.study.folder import Folder
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Results
from bayesvar.study.runner import Execution
from bayesvar.study.track import Plan, Track


class Study(Results):
    """Daily forecasts and what follows from them. Make one with `bv.rolling` or `bv.load`."""

    def posterior(self, model: str | None = None, series: str | None = None) -> Posterior:
        """The posterior after the last day. A name can be left out if there is only one."""
        design = self._design
        series, model = pick("series", series, design.series), pick("model", model, design.models)
        track = self._tracks.get((series, model))
        if track is None:
            raise InputError(f"{model} has not yet run on {series}. Finish the run with an update.")
        returns = design.series[series].returns.iloc[: track.seen]
        chosen, opening = design.models[model], returns.to_numpy()[: design.plan.min_history]
        setup = engines.set_up(chosen, opening, design.plan.sampling)
        state = engines.restore(chosen, setup, track.state)
        return Posterior(chosen, returns, setup, state, [Day(*row) for row in track.days])

    def update(
        self,
        returns: Any = None,
        *,
        rebuild: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> "Study":
        """A new study that includes the later days of `returns`; this one stays as it is.

        `returns` holds the whole history or only the new days. A changed past is refused, unless
        `rebuild` is set. With no returns, an interrupted run is finished.
        """
        series, tracks = dict(self._design.series), dict(self._tracks)
        arrived = (
            {} if returns is None else name_series([returns] if np.isscalar(returns) else returns)
        )
        for given, new in arrived.items():
            alone = len(series) == len(arrived) == 1
            name = next(iter(series)) if alone else one_of("series", given, series)
            old, series[name] = series[name].returns, merge(series[name], new, rebuild)
            check_series(series[name], self._design.plan)
            if not np.array_equal(old, series[name].returns.iloc[: len(old)]):
                tracks = {key: track for key, track in tracks.items() if key[0] != name}
        design = replace(self._design, series=series)
        return _computed(design, tracks, Execution(workers, scheduler, progress), self.notes)

    def save(
        self, folder: str | PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> None:
        """Write a run folder. One with content needs `overwrite`, unless this extends it."""
        design, tracks = self._design, dict(self._tracks)
        extends = _extends(design, Path(folder))
        opening = (
            Folder.opened_to_write(folder) if extends else Folder.created(folder, design, overwrite)
        )
        with opening as target:
            if extends:
                target.revise(design, design.series)
            for key, track in tracks.items():
                target[key] = track
            publish(target, report)
        for name in design.models:
            if design.models.spec(name).get("digest", True) is None:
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
        series = self._design.series
        what = next(iter(series)) if len(series) == 1 else f"{len(series):,} series"
        last = label(next(iter(series.values())).returns.index[-1])
        return f"<Study of {', '.join(self._design.models)} on {what}, to {last}>"


def rolling(
    models: Any,
    returns: Any,
    alpha: float | Sequence[float] = settings.ALPHAS,
    horizon: int | Sequence[int] = settings.HORIZONS,
    *,
    min_history: int = settings.MIN_HISTORY,
    seed: int = settings.SEED,
    draws: int = settings.DRAWS,
    sampler: str = settings.SAMPLER,
    refit_every: int | None = None,
    side: str = "long",
    cumulative: bool = True,
    value: float | None = None,
    units: str | None = None,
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
    workers, scheduler: a number of processes (by default all cores, for a large study), or the
        address of a Dask scheduler.
    progress: by default shown in a terminal and in Jupyter.
    """
    request = settings.Request(alpha, horizon, side, cumulative, value, units)
    plan = Plan(request, settings.Sampling(draws, seed, sampler, refit_every), min_history)
    design = Design(name_series(returns), name_models(models, plan), plan)
    for history in design.series.values():
        check_series(history, plan)
        warn_if_stale(history.returns)
    return _computed(design, {}, Execution(workers, scheduler, progress), [])


def load(folder: str | PathLike[str], *, models: Any = None) -> Study:
    """Open a run folder. Nothing in it is executed: to update a .py model, pass it in `models`."""
    saved = Folder.open(folder)
    design = saved.design
    tracks = {key: track for key in design.pairs() if (track := saved.get(key))}
    if runner.pending(design, tracks):
        warn(
            f"The run in {folder} is unfinished, so its results stop early. An update finishes it."
        )
    if models is not None:
        design = replace(design, models=design.models.supplied(models))
    return Study(design, tracks)


def publish(folder: Folder, report: bool) -> Study:
    """Write the folder's outputs from its tracks, and mark it complete."""
    study = Study(folder.design, folder)
    write_tables(study, folder.path)
    if report and len(study.latest):
        study.report(folder.path / "report.html")
    folder.mark(complete=True)
    return study


def _computed(design: Design, tracks: dict[Key, Track], how: Execution, known: list[str]) -> Study:
    failures = runner.run(design, tracks, how)
    if failures and len(design.series) == 1:
        raise failures[0]
    study = Study(design, tracks)
    for note in [*map(str, failures), *study.notes]:
        if note not in known:
            warn(note)
    return study


def _extends(design: Design, path: Path) -> bool:
    """Whether saving would lose nothing: the folder holds this same study, up to an earlier day."""
    try:
        saved = Folder.open(path).design
    except InputError:
        return False

    def identity(each: Design) -> Any:
        return each.plan, list(each.series), [(x, each.models.spec(x)) for x in each.models]

    return identity(saved) == identity(design) and all(
        old.returns.equals(design.series[name].returns.iloc[: len(old.returns)])
        for name, old in saved.series.items()
    )
