"""The latest forecast alone: `bv.fit` and `forecast` on the series in some files."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bayesvar.api.series import SeriesRequest
from bayesvar.data.history import History
from bayesvar.errors import InputError, raise_together, say
from bayesvar.files.prices import read_all
from bayesvar.models.base.model import Model
from bayesvar.models.base.names import by_name
from bayesvar.settings import MODEL, Measures, ReadOptions, Sampling
from bayesvar.study import tables
from bayesvar.study.arrivals import covariates_of
from bayesvar.study.exogenous import informed
from bayesvar.study.fitting import fit
from bayesvar.study.warm_up import compiling_ahead


@dataclass(frozen=True)
class Forecasts:
    """The latest forecasts of the series that could be read, and the errors of the others."""

    latest: pd.DataFrame
    series: dict[str, str]  # each one's period
    failures: list[InputError]


@compiling_ahead()
def forecast_files(
    request: SeriesRequest, models: Sequence[str], measures: Measures, sampling: Sampling
) -> Forecasts:
    """Forecast each series from its last day. A bad series does not stop the rest."""
    reading = request.reading
    named = by_name(models or MODEL)
    parts = {}
    periods = {}
    failures = []
    read = {}
    for series, found in read_all(request.files, request.columns, reading).items():
        if isinstance(found, InputError):
            failures.append(found)
        else:
            say(str(found.reading))
            read[series] = found
    for series, history in informed(read, request.told, named, 1).items() if read else ():
        for name, model in named.items():
            try:
                parts[series, name] = _forecast(model, history, reading, measures, sampling)
                periods[series] = history.period
            except InputError as error:
                failures.append(InputError(f"{series}: {error}"))
    if not parts:
        raise_together(failures)
    return Forecasts(tables.stacked(parts), periods, failures)


def _forecast(
    model: Model, history: History, reading: ReadOptions, measures: Measures, sampling: Sampling
) -> tables.ByColumn:
    wanted = model.covariates
    posterior = fit(
        model,
        history,
        seed=sampling.seed,
        draws=sampling.draws,
        sampler=sampling.sampler,
        covariates=covariates_of(history, wanted, reading) if wanted else None,
    )
    table = posterior.forecast(
        measures.alpha,
        measures.horizon,
        side=measures.side,
        cumulative=measures.cumulative,
        value=measures.value,
        distortions=measures.distortions,
    )
    origin = history.returns.index.to_numpy()[-1:].repeat(len(table))
    return {"origin": origin} | {name: column.to_numpy() for name, column in table.items()}
