"""Whether the samplers can be trusted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.distributions.predictive import CREDIBLE_LEVELS
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import Member, SampledModel
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Results


def sampler_health(results: Results) -> pd.DataFrame:
    """Return a row of its sampler's work for each series and model that has one."""
    days = results.diagnostics
    sampled = days[days["ess"].notna() | (days["moves"] > 0)]
    return sampled.groupby(["series", "model"], sort=False).agg(
        days_moved=("moves", lambda moves: int((moves > 0).sum())),
        days_tempered=("moves", lambda moves: int((moves > 1).sum())),
        steps=("steps", "sum"),
        mean_acceptance=("acceptance", "mean"),
        least_acceptance=("acceptance", "min"),
        least_ess=("ess", "min"),
        days_struggled=("struggled", "sum"),
    )


def convergence(posterior: Posterior) -> tuple[pd.DataFrame, str]:
    """Return ArviZ's diagnostics of each parameter, and say which chains they were run on."""
    from bayesvar.compat import az

    draws = posterior.to_arviz(posterior_predictive=False)["posterior"]
    rows = {
        name: [x.mean(), x.std(), *np.quantile(x, CREDIBLE_LEVELS), az.ess(x), az.rhat(x)]
        for name, x in ((name, values.to_numpy()) for name, values in draws.data_vars.items())
    }
    table = pd.DataFrame(rows, ["mean", "sd", "2.5%", "97.5%", "ess", "r_hat"]).T.astype(float)
    return table, draws.attrs["chains"]


def against_nuts(posterior: Posterior) -> pd.DataFrame | None:
    """Compare a posterior with a fresh NUTS run, or return None if its model has no sampler.

    The last row is for the 1% VaR, and its sd is that of the VaR's posterior.
    """
    if not isinstance(posterior.model, SampledModel):
        return None
    model = posterior.model
    context = posterior._context
    past = posterior._past
    fresh = replace(
        context,
        stream=context.stream.child("check"),
        sampling=replace(context.sampling, sampler="nuts"),
    )
    with numerics():
        state, days = model.start(fresh, past)
    nuts = Posterior(Member(model, fresh, state, past), posterior._history, days)
    table = pd.DataFrame(
        {"run": posterior.summary()["estimate"], "nuts": nuts.summary()["estimate"]}
    )
    table["sd"] = convergence(nuts)[0]["sd"]
    ours, theirs = (each.forecast(0.01).iloc[0] for each in (posterior, nuts))
    table.loc["1% VaR"] = (
        ours["var"],
        theirs["var"],
        (theirs["var_high"] - theirs["var_low"]) / 3.92,
    )
    return table.assign(gap_in_sd=(table["run"] - table["nuts"]) / table["sd"]).rename_axis(
        "quantity"
    )
