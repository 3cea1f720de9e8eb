"""NUTS: a fresh run every so many days, and importance weights in between."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.inference.contracts import Sampled
from bayesvar.inference.population import Population
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import CHAINS, Chains, Day, FitContext, State
from bayesvar.inference.weights import reweight
from bayesvar.settings import REFIT_EVERY

if TYPE_CHECKING:
    from bayesvar.inference.pymc_nuts import CompiledNuts

REFIT_BELOW = 0.25  # an effective size below this share of the draws brings the refit forward
STATISTICS = ("diverging", "energy", "lp", "acceptance_rate", "tree_depth")


@dataclass(frozen=True)
class Nuts(Population):
    """The draws of the latest NUTS run, weighted by the days since."""

    statistics: Array  # a row per name in STATISTICS

    @classmethod
    def fitted(cls, model: Sampled, context: FitContext, past: Observations) -> tuple["Nuts", Day]:
        """Run NUTS on `past`, and return its draws with the record of that run."""
        rng = context.stream.child("nuts", past.size).generator()
        if model.priors_read_data:
            sampler = _sampler(model, context.scale, past)
        else:
            sampler = _kept_sampler(model, context.scale, tuple(past.columns))
        run = sampler.sample(model.pymc_data(past), -(-context.sampling.draws // CHAINS), rng)
        draws = {name: values.ravel() for name, values in run.draws.items()}
        log_likelihood, memory = model.filter(draws, past, context.scale)
        # NUTS cannot see that a draw's state after the last day is not valid.
        possible = np.where(np.isfinite(log_likelihood), 0.0, -np.inf)
        log_weights, weights, _ = reweight(np.zeros(possible.size), possible)
        state = cls.of(
            model,
            context,
            draws,
            past.size,
            memory=memory,
            log_weights=log_weights,
            weights=weights,
            log_likelihood=log_likelihood,
            statistics=np.array([run.statistics[name] for name in STATISTICS], float),
        )
        acceptance = float(run.statistics["acceptance_rate"].mean())
        steps = run.statistics["lp"].shape[1]
        return state, Day(moves=1, steps=steps, acceptance=acceptance, struggled=run.struggled)

    def advance(self, past: Observations) -> tuple[State, Day]:
        state, _, day = self.reweighted(past)
        due = past.size - self.moved_on >= (self.context.sampling.refit_every or REFIT_EVERY)
        if not due and day.ess >= REFIT_BELOW * self.weights.size:
            return state, day
        if self.model.follows_daily(self.context.sampling):
            # The draws come from a folder whose release ran every model file by NUTS.
            renewed, days = ResampleMove.fitted(self.model, self.context, past)
            return renewed, day._replace(moves=1, struggled=any(x.struggled for x in days))
        state, refit = self.fitted(self.model, self.context, past)
        return state, refit._replace(log_score=day.log_score, ess=day.ess)

    def chains(self, past: Observations) -> Chains:
        if self.moved_on < past.size:  # reweighted draws are no longer chains
            return self.fitted(self.model, self.context, past)[0].chains(past)
        draws = {name: values.reshape(CHAINS, -1) for name, values in self.draws.items()}
        statistics = dict(zip(STATISTICS, self.statistics, strict=True))
        statistics["diverging"] = statistics["diverging"] > 0
        return Chains(draws, statistics, f"{CHAINS} independent chains of PyMC's NUTS")


def _sampler(model: Sampled, scale: float, past: Observations) -> "CompiledNuts":
    from bayesvar.inference.pymc_nuts import CompiledNuts

    return CompiledNuts(model.pymc_model(past, scale), model.name)


@lru_cache(maxsize=16)
def _kept_sampler(model: Sampled, scale: float, columns: tuple[str, ...]) -> "CompiledNuts":
    """Return a compiled sampler for reuse. It is built on stand-in data, which runs replace."""
    y = np.resize([scale, -scale], 12)
    return _sampler(model, scale, Observations(y, dict.fromkeys(columns, np.abs(y))))
