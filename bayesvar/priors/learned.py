"""The priors of range-garch. `python -m validation.learn_priors` writes learned.json.

Saved posteriors rest on these numbers, so raise `RangeGarch.revision` when they are learned anew.
"""

import json
from functools import cache
from importlib import resources
from math import inf

from bayesvar.aliases import Json
from bayesvar.priors.closed_forms import CentredStudent, NormalOnTheLine
from bayesvar.priors.prior import Prior

# How each parameter follows from a normal variable.
FORMS = {
    "level": "variance",
    "decay": "share",
    "reaction": "share",
    "leverage": "signed",
    "adaptation": "share",
    "reversion": "share",
    "range_weight": "share",
    "weekend": "positive",
    "sharpe": "signed",
    "rho": "signed",
    "nu": "above 2",
    "skew": "positive",
}
_BOUNDS = {
    "variance": (0.0, inf),
    "share": (0.0, 1.0),
    "signed": (-inf, inf),
    "positive": (0.0, inf),
    "above 2": (2.0, inf),
}
# Not learned: a drift is rare, but may be as large as the returns themselves.
FREE_DRIFT: dict[str, Prior] = {
    "mu": CentredStudent(2.0, 0.03),
    "accrual": NormalOnTheLine(0.5, 0.5, _BOUNDS["signed"]),
}


@cache
def numbers() -> Json:
    return json.loads(resources.files("bayesvar.priors").joinpath("learned.json").read_text())


@cache
def priors() -> dict[str, Prior]:
    found = {name: prior_of(form, *numbers()["priors"][name]) for name, form in FORMS.items()}
    return found | FREE_DRIFT


def prior_of(form: str, centre: float, sd: float) -> Prior:
    """Return the prior of a parameter that follows from a normal variable in that `form`."""
    return NormalOnTheLine(centre, sd, _BOUNDS[form], power=2 if form == "variance" else 0)
