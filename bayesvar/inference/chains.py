"""Real MCMC chains, started from a population's draws, for convergence diagnostics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.inference.moves import Evaluate, Proposal, random_walk_step
from bayesvar.inference.state import CHAIN_LENGTH, CHAINS, Chains
from bayesvar.inference.target import Particles, Target
from bayesvar.inference.weights import effective_size, resample, reweight

LEAST_ESS = 1000
WORST_R_HAT = 1.01
JUMPS = (16, 48, 144)  # independence steps between kept draws, in each attempt
FEW_JUMPS = (2, 6)  # which a costly likelihood tries first
WARM_UP = 50
PILOTS = 2  # importance samples that improve the proposal before each attempt
PILOT_SIZE = 8192
MOST_COMPONENTS = 8
DRAWS_PER_DIMENSION = 25  # effective ones, for each component
EM_STEPS = 12
WIDE_SHARE = 0.1  # of the component that guards the tails
WIDENING = 2.0  # the factor on its sds


@dataclass(frozen=True)
class _MixedProposal:
    """A mixture of multivariate t laws, which can follow a curved ridge or several modes."""

    components: list[Proposal]
    shares: Array

    @classmethod
    def fitted(cls, position: Array, weights: Array, rng: np.random.Generator) -> "_MixedProposal":
        """Fit it to weighted draws by EM, from the cells around some of them."""
        whole = Proposal.fitted(position, weights, paired=False)
        affordable = int(effective_size(weights) / (DRAWS_PER_DIMENSION * len(position)))
        seeds = rng.choice(weights.size, np.clip(affordable, 1, MOST_COMPONENTS), p=weights)
        components = [replace(whole, centre=position[:, [seed]]) for seed in seeds]
        shares = np.full(seeds.size, 1 / seeds.size)
        for _ in range(EM_STEPS):
            logs = cls(components, shares).weighted_log_densities(position)
            # A trace of every draw keeps a component from collapsing onto a few.
            owned = weights * (np.exp(logs - np.logaddexp.reduce(logs)) + 1e-4)
            components = [Proposal.fitted(position, x / x.sum(), paired=False) for x in owned]
            shares = owned.sum(axis=1) / owned.sum()
        wide = replace(
            whole, root=WIDENING * whole.root, inverse_root=whole.inverse_root / WIDENING
        )
        return cls([*components, wide], np.r_[(1 - WIDE_SHARE) * shares, WIDE_SHARE])

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(size, self.shares)
        parts = [x.draw(count, rng)[0] for x, count in zip(self.components, counts, strict=True)]
        return np.hstack(parts).take(rng.permutation(size), axis=1)

    def log_density(self, position: Array) -> Array:
        return np.logaddexp.reduce(self.weighted_log_densities(position))

    def weighted_log_densities(self, position: Array) -> Array:
        """Return `[component, draw]`: the log of each component's share times its density."""
        logs = [component.log_density(position) for component in self.components]
        return np.log(self.shares)[:, None] + logs


def run_chains(
    target: Target, past: Observations, position: Array, weights: Array, rng: np.random.Generator
) -> Chains:
    """Run Metropolis-Hastings chains, and again with more steps for as long as they mix poorly."""
    evaluate = partial(target.evaluate, past=past)
    walk = Proposal.fitted(position, weights, paired=False)
    proposal = _MixedProposal.fitted(position, weights, rng)
    for jumps in FEW_JUMPS * target.model.is_costly + JUMPS:
        for _ in range(PILOTS):
            proposal = _improved(proposal, evaluate, position, weights, rng)
        starts = evaluate(position[:, rng.choice(weights.size, CHAINS, p=weights)])
        kept, statistics = _sample(starts, evaluate, proposal, walk, jumps, rng)
        draws = target.draws(kept)
        if not poor_mixing(draws):
            break
    about = (
        f"{CHAINS} Metropolis-Hastings chains started from the resample-move draws, "
        f"keeping one step in {jumps + 1}"
    )
    return Chains(draws, statistics, about)


def poor_mixing(draws: Mapping[str, Array]) -> str | None:
    """Say how draws, by chain and draw, fall short in effective size or R-hat, if they do."""
    from bayesvar.compat import az

    faults = []
    sizes = {name: np.nan_to_num(az.ess(values)) for name, values in draws.items()}
    name = min(sizes, key=sizes.__getitem__)
    if sizes[name] < LEAST_ESS:
        faults.append(f"{name} has an effective sample size of {sizes[name]:.0f}")
    r_hats = {name: az.rhat(values) for name, values in draws.items()}
    name = max(r_hats, key=r_hats.__getitem__)
    if r_hats[name] > WORST_R_HAT:
        faults.append(f"{name} has an R-hat of {r_hats[name]:.3f}")
    return ", and ".join(faults) or None


def _improved(
    proposal: _MixedProposal,
    evaluate: Evaluate,
    position: Array,
    weights: Array,
    rng: np.random.Generator,
) -> _MixedProposal:
    """Refit the proposal to the population and to an importance sample, which sees the tails."""
    pilot = proposal.draw(PILOT_SIZE, rng)
    ratios = evaluate(pilot).log_density(1) - proposal.log_density(pilot)
    importance = reweight(np.zeros(PILOT_SIZE), ratios)[1]
    importance = np.minimum(importance, PILOT_SIZE**-0.5)  # truncated, as in Ionides (2008)
    # Each of the two samples counts by its effective size.
    pooled = np.r_[weights * effective_size(weights), importance * effective_size(importance)]
    chosen, counts = np.unique(resample(pooled, PILOT_SIZE, rng), return_counts=True)
    return _MixedProposal.fitted(np.hstack([position, pilot])[:, chosen], counts / PILOT_SIZE, rng)


def _sample(
    current: Particles,
    evaluate: Evaluate,
    proposal: _MixedProposal,
    walk: Proposal,
    jumps: int,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Array]]:
    """Return positions by parameter, chain and draw, and the statistics by chain and draw.

    Each kept draw follows so many independence steps, and one step of a random walk.
    """
    # Independence proposals do not depend on the chain, so they are all scored in one batch.
    length = WARM_UP + CHAIN_LENGTH
    offers = evaluate(proposal.draw(length * jumps * CHAINS, rng))
    offered = offers.log_density(1) - proposal.log_density(offers.position)
    thresholds = (offered + rng.standard_exponential(offered.size)).tolist()
    kept = []
    log_density = []
    accepted = np.zeros((CHAINS, length))
    for draw in range(length):
        held = (current.log_density(1) - proposal.log_density(current.position)).tolist()
        taken = np.full(CHAINS, -1)
        for chain in range(CHAINS):
            first = (draw * CHAINS + chain) * jumps
            for offer in range(first, first + jumps):
                if thresholds[offer] > held[chain]:
                    taken[chain] = offer
                    held[chain] = offered[offer]
                    accepted[chain, draw] += 1 / jumps
        current = offers.take(taken).where(taken >= 0, current)
        current, _ = random_walk_step(current, evaluate, 1, walk, rng)
        kept.append(current.position)
        log_density.append(current.log_density(1))
    statistics = {"lp": np.array(log_density).T, "acceptance_rate": accepted}
    after_warm_up = {name: values[:, WARM_UP:] for name, values in statistics.items()}
    return np.stack(kept[WARM_UP:], axis=-1), after_warm_up
