"""Looking into a file before a run, and into a run's posteriors after it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayesvar.api.study import load_study
from bayesvar.errors import InputError, one_of, say, warn
from bayesvar.files.prices import read_one, warn_of_oddities
from bayesvar.settings import ReadOptions
from bayesvar.study import health
from bayesvar.study.posterior import Posterior


class Finding(NamedTuple):
    """One table that a command prints, with its title and a remark below it."""

    title: str
    table: pd.DataFrame
    remark: str = ""


def read_series(files: Sequence[str], column: str | None, reading: ReadOptions) -> pd.Series:
    history = read_one(files, column, reading)
    say(str(history.reading))
    warn_of_oddities(history)
    return history.returns


def diagnose(
    folder: Path, series: str | None, models: Sequence[str] | None, nuts: bool
) -> Iterator[Finding]:
    """Yield each posterior's convergence as it is found, and then the daily loop's health."""
    study = load_study(folder, models=models)
    for name, model in study._inputs.pairs():
        if series is None or name == one_of("series", series, list(study._inputs.series)):
            try:
                yield from _findings(f"{model} on {name}", study.posterior(model, name), nuts)
            except InputError as reason:
                warn(str(reason))
    loop = health.sampler_health(study)
    if len(loop):
        yield Finding("The daily loop", loop if series is None else loop.loc[[series]])
    for note in study.notes:
        warn(note)


def _findings(title: str, posterior: Posterior, nuts: bool) -> Iterator[Finding]:
    members = posterior.members
    if members:
        yield Finding(f"{title}: summary", posterior.summary().rename_axis("quantity"))
        for name, member in members.items():
            yield from _findings(f"{title}, member {name}", member, nuts)
        return
    table, chains = health.convergence(posterior)
    yield Finding(f"{title}: posterior", table.rename_axis("parameter"), f"From {chains}.")
    if nuts and (gaps := health.against_nuts(posterior)) is not None:
        remark = "Gaps within about 0.1 sd are Monte Carlo noise."
        yield Finding(f"{title}: against a fresh NUTS run", gaps, remark)
