"""Real MCMC chains, started from a population's draws, for convergence diagnostics."""

from functools import partial

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.inference.moves import Proposal, random_walk_step
from bayesvar.inference.state import CHAIN_LENGTH, CHAINS, Chains
from bayesvar.inference.target import Target

JUMPS = 24  # independence steps between kept draws; one random-walk step follows them
WARM_UP = 50


def run_chains(
    target: Target, past: Observations, position: Array, weights: Array, rng: np.random.Generator
) -> Chains:
    evaluate, proposal = (
        partial(target.evaluate, past=past),
        Proposal.fitted(position, weights, paired=False),
    )
    current = evaluate(position[:, rng.choice(weights.size, CHAINS, p=weights)])
    # Independence proposals do not depend on the chain, so they are all scored in one batch.
    length = WARM_UP + CHAIN_LENGTH
    places, densities = proposal.draw(length * JUMPS * CHAINS, rng)
    offers = evaluate(places)
    offered = offers.log_density(1) - densities
    thresholds = (offered + rng.standard_exponential(offered.size)).tolist()
    kept, log_density, accepted = [], [], np.zeros((CHAINS, length))
    for draw in range(length):
        held = (current.log_density(1) - proposal.log_density(current.position)).tolist()
        taken = np.full(CHAINS, -1)
        for chain in range(CHAINS):
            first = (draw * CHAINS + chain) * JUMPS
            for offer in range(first, first + JUMPS):
                if thresholds[offer] > held[chain]:
                    taken[chain], held[chain] = offer, offered[offer]
                    accepted[chain, draw] += 1 / JUMPS
        current = offers.take(taken).where(taken >= 0, current)
        current, _ = random_walk_step(current, evaluate, 1, proposal, rng)
        kept.append(current.position)
        log_density.append(current.log_density(1))
    statistics = {"lp": np.array(log_density).T, "acceptance_rate": accepted}
    return Chains(
        target.draws(np.stack(kept[WARM_UP:], axis=-1)),
        {name: values[:, WARM_UP:] for name, values in statistics.items()},
        f"{CHAINS} Metropolis-Hastings chains started from the resample-move draws, "
        f"keeping every {JUMPS + 1}th step",
    )
