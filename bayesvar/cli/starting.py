"""What the commands that start a run share. `given` holds a command's options."""

from types import SimpleNamespace

from bayesvar.api.runs import Destination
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

_UNLESS_OFFERED: dict[str, object] = {
    "input": None,
    "concat": False,
    "rate_units": "percent",
    "no_range": True,
    "side": "long",
    "value": None,
    "calibrate": False,
}
_UNLESS_OFFERED |= {"single_day": False, "sampler": SAMPLER, "refit_every": None, "firm_cost": 1.0}


def reading_of(given: SimpleNamespace) -> ReadOptions:
    names = ("input", "start", "end", "sheet", "date_order", "decimal", "concat", "rate_units")
    own = SimpleNamespace(**_UNLESS_OFFERED | vars(given))
    chosen = {name: getattr(own, name) for name in names}
    return ReadOptions(**chosen, ranges=not own.no_range, missing=own.missing or ())


def columns_of(given: SimpleNamespace) -> list[str] | None:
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


def parsed(
    given: SimpleNamespace,
) -> tuple[ReadOptions, list[str], Settings, Destination, Execution]:
    given = SimpleNamespace(**_UNLESS_OFFERED | vars(given))
    measures = measures_of(given)
    sampling = Sampling(given.draws, given.seed, given.sampler, given.refit_every)
    judging = Judging(
        given.capital_rule, given.firm_cost, given.stress_window, risk_classes_of(given.risk_class)
    )
    return (
        reading_of(given),
        given.model or [],
        Settings(measures, sampling, given.min_history, judging),
        Destination(given.out, given.overwrite, not given.no_report),
        Execution(given.workers, given.scheduler, progress=True),
    )
