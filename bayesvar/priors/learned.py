"""The priors of range-garch. `python -m validation.learn_priors` writes learned.json.

Saved posteriors rest on these numbers, so raise `RangeGarch.revision` when they are learned anew.
"""

import json
from functools import cache
from importlib import resources

import numpy as np

from bayesvar.aliases import Json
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
# Not learned: a drift is rare, but may be as large as the returns themselves.
FREE_DRIFT = {
    "mu": Prior(lambda pm, s: pm.StudentT.dist(2.0, mu=0.0, sigma=0.03 * s)),
    "accrual": Prior(lambda pm, s: pm.Normal.dist(0.5, 0.5)),
}


@cache
def numbers() -> Json:
    return json.loads(resources.files("bayesvar.priors").joinpath("learned.json").read_text())


@cache
def priors() -> dict[str, Prior]:
    found = {name: prior_of(form, *numbers()["priors"][name]) for name, form in FORMS.items()}
    return found | FREE_DRIFT


def prior_of(form: str, centre: float, sd: float) -> Prior:
    return {
        "variance": Prior(lambda pm, s: pm.LogNormal.dist(centre + np.log(s**2), sd), 0.0),
        "share": Prior(lambda pm, s: pm.LogitNormal.dist(centre, sd), 0.0, 1.0),
        "signed": Prior(lambda pm, s: pm.Normal.dist(centre, sd)),
        "positive": Prior(lambda pm, s: pm.LogNormal.dist(centre, sd), 0.0),
        "above 2": Prior(lambda pm, s: 2 + pm.LogNormal.dist(centre, sd), 2.0),
    }[form]
