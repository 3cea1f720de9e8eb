"""Any models, combined as a mixture of their predictive distributions."""

from collections.abc import Mapping
from typing import Any, NoReturn

from bayesvar.errors import InputError, one_of, positive_number
from bayesvar.models.base.model import Model
from bayesvar.models.factor import FactorModel

_ROBUST = "cap=9,shrinkage=true"
# Chosen by the experiments in docs/accuracy.md.
MEMBERS = {
    "fast": f"garch:mean=zero,half_life=125,centred=true,{_ROBUST}",
    "medium": f"garch:half_life=350,centred=true,{_ROBUST}",
    "symmetric": f"garch:mean=zero,innovations=t,half_life=250,{_ROBUST}",
}


class Ensemble(Model):
    """The weights follow each member's past scores, which fade with `half_life` days.

    models: a list of models or names, or a dict that names them. By default, robust GARCH models
        with several memories.
    weighting: "tail" scores only how well a member foresaw the large moves (the censored
        likelihood); "bma" is Bayesian model averaging with forgetting.
    half_life: None never forgets.
    """

    family = "ensemble"

    def __init__(
        self, models: Any = None, *, weighting: str = "tail", half_life: float | None = 250.0
    ) -> None:
        from bayesvar.models.base.names import by_name

        self.models, self.weighting = models, one_of("weighting", weighting, ("tail", "bma"))
        self.half_life = None if half_life is None else positive_number("half_life", half_life)
        listed = models.split("+") if isinstance(models, str) else models
        self.members: Mapping[str, Model] = by_name(MEMBERS if models is None else listed)
        for name, member in self.members.items():
            if isinstance(member, FactorModel):
                raise InputError(
                    f"{name} has no density to score it by, so it cannot join an ensemble."
                )
        self.fewest_returns = max(each.fewest_returns for each in self.members.values())

    @property
    def name(self) -> str:
        return "ensemble"

    def pymc_model(self, *_: Any) -> NoReturn:
        raise InputError("An ensemble is no one PyMC model. Use .members[name].to_pymc(returns).")

    def daily(self, *_: Any) -> NoReturn:
        self.pymc_model()
