"""What the commands that start a run share. `given` holds a command's options."""

from types import SimpleNamespace

from bayesvar.api.runs import Destination, RunPlan
from bayesvar.api.series import GivenInputs, SeriesRequest
from bayesvar.errors import InputError
from bayesvar.settings import (
    ALPHAS,
    HORIZONS,
    LINEAR_INPUTS,
    SAMPLER,
    Execution,
    Judging,
    Measures,
    ReadOptions,
    Sampling,
    Settings,
)

# The value that an option has in a command that does not offer it.
_UNLESS_OFFERED: dict[str, object] = {
    "input": None,
    "concat": False,
    "rate_units": "percent",
    "no_range": True,
    "side": "long",
    "value": None,
    "calibrate": False,
    "single_day": False,
    "sampler": SAMPLER,
    "refit_every": None,
    "firm_cost": 1.0,
}


def reading_of(given: SimpleNamespace) -> ReadOptions:
    names = ("input", "start", "end", "sheet", "date_order", "decimal", "concat", "rate_units")
    own = SimpleNamespace(**_UNLESS_OFFERED | vars(given))
    chosen = {name: getattr(own, name) for name in names}
    return ReadOptions(**chosen, ranges=not own.no_range, missing=own.missing or ())


def _columns_of(given: SimpleNamespace) -> list[str] | None:
    """Return the columns that were asked for, or None for all of them."""
    if given.all_columns and given.column:
        raise InputError("Give --column or --all-columns, not both.")
    return None if given.all_columns else given.column or []


def measures_of(given: SimpleNamespace) -> Measures:
    given = SimpleNamespace(**_UNLESS_OFFERED | vars(given))
    return Measures(
        given.alpha or ALPHAS,
        given.horizon or HORIZONS,
        given.side,
        not given.single_day,
        given.value,
        "own" if given.input in LINEAR_INPUTS else "percent",
        given.distortion,
        given.calibrate,
    )


def by_name(option: str, given: list[str] | None, example: str) -> dict[str, str] | None:
    """Return the values of a repeated option of the form NAME=VALUE, or None if it has none."""
    found: dict[str, str] = {}
    for name, _, value in (each.rpartition("=") for each in given or ()):
        if not (name and value) or name in found:
            raise InputError(f"Write {option} as in {option} {example}, and once for each name.")
        found[name] = value
    return found or None


def risk_classes_of(given: list[str] | None) -> dict[str, str] | None:
    return by_name("--risk-class", given, "GLD=metal")


def inputs_of(given: SimpleNamespace) -> GivenInputs:
    return GivenInputs(given.events, given.implied, given.calendar, given.implied_late)


def series_of(given: SimpleNamespace) -> SeriesRequest:
    covariates = vars(given).get("covariate") or []
    columns = _columns_of(given)
    return SeriesRequest(given.files, reading_of(given), inputs_of(given), columns, covariates)


def plan_of(given: SimpleNamespace) -> RunPlan:
    given = SimpleNamespace(**_UNLESS_OFFERED | vars(given))
    measures = measures_of(given)
    sampling = Sampling(given.draws, given.seed, given.sampler, given.refit_every)
    judging = Judging(
        given.capital_rule, given.firm_cost, given.stress_window, risk_classes_of(given.risk_class)
    )
    return RunPlan(
        given.model or [],
        Settings(measures, sampling, given.min_history, judging),
        Destination(given.out, given.overwrite, not given.no_report),
        Execution(given.workers, given.scheduler, progress=True),
    )
