"""What was learned of the inputs. `python -m validation.learn_effects` writes learned.json.

Saved posteriors rest on these numbers, so raise the revision of the models that use them when they
are learned anew.
"""

import json
from functools import cache
from importlib import resources

from bayesvar.aliases import Json


@cache
def numbers() -> Json:
    file = resources.files("bayesvar.data.exogenous").joinpath("learned.json")
    return json.loads(file.read_text())
