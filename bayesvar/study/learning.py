"""Priors learned from many series, by empirical Bayes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar import settings
from bayesvar.aliases import Array, Symbol
from bayesvar.data.history import History
from bayesvar.data.returns import reference_scale, require_length
from bayesvar.errors import InputError, is_number, warn
from bayesvar.files.given import ManyReturns, Ranges, Returns, many_series, one_series
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import FitContext
from bayesvar.inference.target import Target
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import refuse_unread
from bayesvar.models.base.names import ModelLike, as_model
from bayesvar.models.base.parametric import ParametricModel
from bayesvar.priors.closed_forms import NormalOnTheLine
from bayesvar.priors.vectors import regrouped
from bayesvar.study.inputs import doubts

FEWEST_SERIES = 3
ROUNDS = 3  # each fits every series again
EM_STEPS = 200
PRIOR_DRAWS = 4096
WIDEST_SIZES = 30.0  # series whose sizes differ by more are probably in different units


class _Normal(NamedTuple):
    """Independent normals on the unconstrained scale, one for each parameter."""

    centres: Array
    sds: Array


def learn_priors(
    model: ModelLike,
    many_series: ManyReturns | Sequence[Returns],
    *,
    like: Returns | None = None,
    ranges: Ranges | None = None,
    draws: int = 1024,
    seed: int = settings.SEED,
) -> dict[str, Symbol]:
    """Learn how a model's parameters vary over many series, and return a dict for `priors=`.

    model: any with a prior for each parameter, your own included. Its priors are the start.
    many_series: returns as the columns of a DataFrame, or as a dict or a list of series or files.
    like: the series that the priors are for. The others are first scaled to its size, so that
        parameters with units suit it. Without it they are taken as they are.
    ranges: as in `bv.rolling`.
    draws, seed: of each fit.

    Each prior is normal on its parameter's unconstrained scale. Leave the series that you will
    forecast out of `many_series`, or its days count twice.

    >>> others = {name: bv.example(name)[:300] for name in ("eurpln", "chfpln", "gbppln")}
    >>> bv.fit(bv.Garch(priors=bv.learn_priors("garch", others, like=returns, draws=256)), returns)
    """
    chosen = as_model(model)
    sampling = settings.Sampling(draws, seed)
    if not (isinstance(chosen, ParametricModel) and chosen.has_own_priors):
        raise InputError(
            f"{chosen.name} has no prior for each parameter, so there are none to learn. Choose a "
            "model that takes priors=; for an ensemble, learn each member's."
        )
    if chosen.covariates:
        raise InputError(
            f"{chosen.name} reads the covariate {chosen.covariates[0]}, which learn_priors does "
            "not take. Learn the priors of the model without it."
        )
    refuse_unread({chosen.name: chosen}, (), ranges)
    series = _read(many_series, ranges, chosen)
    if like is not None:
        size = _size(one_series(like.dropna() if isinstance(like, pd.Series) else like))
        series = [_scaled(history, size / _size(history)) for history in series]
    sizes = [_size(history) for history in series]
    if max(sizes) > WIDEST_SIZES * min(sizes):
        warn(
            f"The series' sizes run from {min(sizes):.3g} to {max(sizes):.3g}, so the priors of "
            "parameters with units will be wide. Give the series that they are for in like=."
        )
    scale = float(np.median(sizes))
    with numerics():
        learned = _learned(chosen, series, scale, sampling)
    own = {k: x for k, x in chosen.fixed_at(scale).items() if k in chosen.declared_names}
    own |= {name: prior.distribution(scale) for name, prior in learned.items()}
    return regrouped({name: own[name] for name in chosen.declared_names}, list)


def _read(given: object, ranges: Ranges | None, model: ParametricModel) -> list[History]:
    if isinstance(given, list | tuple) and not any(map(is_number, given)):
        given = {str(number): each for number, each in enumerate(given, 1)}
    series = list(many_series(given, ranges).values())  # type: ignore[arg-type]
    if len(series) < FEWEST_SERIES:
        raise InputError(
            f"It takes at least {FEWEST_SERIES} series to learn how parameters vary, and there are "
            f"{len(series)}. Give them as a DataFrame's columns, a dict or a list."
        )
    for history in series:
        require_length(history.returns, model.fewest_returns, f"{model.name} on {history.name}")
        for doubt in doubts({model.name: model}, history):
            warn(doubt)
    return series


def _size(history: History) -> float:
    """Return the root mean square of all its returns."""
    returns = history.returns.to_numpy()
    return float(np.sqrt(np.mean(returns**2))) or reference_scale(returns)


def _scaled(history: History, factor: float) -> History:
    ranges = None if history.ranges is None else factor * history.ranges
    return replace(history, returns=factor * history.returns, ranges=ranges, prices=None)


def _learned(
    model: ParametricModel, series: Sequence[History], scale: float, sampling: settings.Sampling
) -> Mapping[str, NormalOnTheLine]:
    """Start from normals that match the model's own priors, and improve them in rounds."""
    pasts = [history.observations() for history in series]
    contexts = [FitContext.of(model.stream_name, past.returns, sampling) for past in pasts]
    target = Target(model, scale)
    rng = contexts[0].stream.child("learning").generator()
    position = target.from_prior(PRIOR_DRAWS, pasts[0], rng)[0].position
    low, middle, high = np.quantile(position, [0.025, 0.5, 0.975], axis=1)
    normal = _Normal(middle, (high - low) / 3.92)

    def priors() -> dict[str, NormalOnTheLine]:
        parts = zip(target.priors.items(), *(x.tolist() for x in normal), strict=True)
        return {name: NormalOnTheLine(centre, sd, old.bounds) for (name, old), centre, sd in parts}

    for _ in range(ROUNDS):
        current = model.with_priors(priors())
        posteriors = []
        for history, context, past in zip(series, contexts, pasts, strict=True):
            try:
                model.check(context, past)
                posteriors.append(ResampleMove.fitted(current, context, past)[0])
            except InputError as error:
                raise InputError(f"{history.name}: {error}") from None
        normal = _improved(normal, posteriors)  # type: ignore[arg-type]
    return priors()


def _improved(old: _Normal, posteriors: Sequence[ResampleMove]) -> _Normal:
    """Run EM, with each series' likelihood taken for a normal.

    That likelihood is what is left of the posterior's mean and covariance once the old prior is
    taken out. The work is done in the old prior's sds, where that prior is a standard normal.
    """
    precisions = []
    pulls = []
    for posterior in posteriors:
        u = (posterior.position - old.centres[:, None]) / old.sds[:, None]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(u, aweights=posterior.weights)))
        whole = axes / np.minimum(variances, 1.0) @ axes.T  # data cannot take precision away
        precisions.append(whole - np.eye(len(u)))
        pulls.append(whole @ (u @ posterior.weights))
    count = len(posteriors)
    centres = np.zeros(old.sds.size)
    variances = np.ones(old.sds.size)
    for _ in range(EM_STEPS):
        covariances = np.linalg.inv(precisions + np.diag(1 / variances))
        means = np.einsum("sij,sj->si", covariances, pulls + centres / variances)
        own = np.einsum("sii->si", covariances)
        # The centre has the old prior as its own, which holds one that the data say nothing of.
        doubt = 1 / (1 + np.sum((1 - own / variances) / variances, axis=0))
        centres = means.sum(axis=0) / (count + variances)
        spread = ((means - centres) ** 2 + own).sum(axis=0)
        # One series fewer keeps an sd off zero (Chung and others, 2013).
        variances = np.minimum(spread / (count - 1), np.maximum(spread / count, 1.0))
    # A new series also has the doubt about the centre.
    widened = np.minimum(variances + doubt, np.maximum(variances, 1.0))
    return _Normal(old.centres + old.sds * centres, old.sds * np.sqrt(widened))
