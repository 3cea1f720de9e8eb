"""A posterior as ArviZ's own object."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.compat import InferenceData, inference_data
from bayesvar.errors import InputError, warn
from bayesvar.inference.chains import poor_mixing
from bayesvar.inference.state import CHAIN_LENGTH, CHAINS
from bayesvar.inference.target import Target
from bayesvar.models.base.likelihood import WithLikelihood
from bayesvar.models.base.model import Member, SampledModel
from bayesvar.priors.vectors import regrouped


def exported(
    fitted: Member, dates: pd.Index, log_likelihood: bool, posterior_predictive: bool, prior: bool
) -> InferenceData:
    """Return a posterior's chains for ArviZ, with those further groups that are asked for."""
    model, context, state, past, _ = fitted
    target = _with_proper_priors(fitted) if prior else None
    chains = state.chains(past)
    if isinstance(model, SampledModel):
        model = model.sized(past)
    if not isinstance(model, WithLikelihood):
        raise InputError(f"{model.name} has no likelihood of its own.")
    shown = model.used(past)
    if log_likelihood:
        shown = shown if model.window else past  # so that models can be compared
        caveat = model.loo_caveat(past.size)
        if caveat:
            warn(f"{model.name}: {caveat} Study.compare ranks any models by forecasts.")
    fault = poor_mixing(chains.draws)
    if fault:
        warn(
            f"{model.name}: the chains for ArviZ have not mixed well: {fault}. Compare them with "
            "summary(), which does not rest on chains unless the sampler is NUTS. More draws, or "
            "tighter priors, may help."
        )
    groups = {
        "posterior": _whole_vectors(chains.draws),
        "observed_data": {"returns": shown.returns},
    }
    if chains.statistics:
        groups["sample_stats"] = dict(chains.statistics)
    if log_likelihood or posterior_predictive:
        flat = {name: values.ravel() for name, values in chains.draws.items()}
        rng = context.stream.child("replicates", past.size).generator()
        densities, replicates = model.daily(flat, shown, context.scale, rng)
        shape = (CHAINS, -1, shown.size)
        if log_likelihood:
            groups["log_likelihood"] = {"returns": densities.reshape(shape)}
        if posterior_predictive:
            groups["posterior_predictive"] = {"returns": replicates.reshape(shape)}
    if target:
        rng = context.stream.child("prior for ArviZ").generator()
        position = target.from_prior(CHAINS * CHAIN_LENGTH, past, rng)[0].position
        groups["prior"] = _whole_vectors(target.draws(position[:, None]))
        log_densities = {
            name: target.priors[name]
            .log_density(values.ravel(), context.scale)
            .reshape(values.shape)
            for name, values in chains.draws.items()
        }
        groups["log_prior"] = _whole_vectors(log_densities)
    return inference_data(groups, dates[-shown.size :].to_numpy(), chains.about)


def _with_proper_priors(fitted: Member) -> Target:
    model = fitted.model
    if not (isinstance(model, SampledModel) and model.has_own_priors):
        raise InputError(
            f"{model.name} has no proper prior for each parameter, from which to draw. Leave "
            "prior= out; to_pymc() gives the model as it is."
        )
    return Target(model.sized(fitted.past), fitted.context.scale)


def _whole_vectors(entries: Mapping[str, Array]) -> dict[str, Array]:
    return regrouped(entries, partial(np.stack, axis=-1))
