"""The posterior of one model on one series."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvar import machine, settings
from bayesvar.aliases import Array
from bayesvar.data.covariates import Columns, as_columns, attach
from bayesvar.data.exogenous.seasons import SEASON
from bayesvar.data.history import History
from bayesvar.data.identity import check_identity, warn_if_renamed
from bayesvar.data.observations import Observations
from bayesvar.data.oddities import doubtful_units
from bayesvar.data.returns import (
    SeriesLike,
    extended,
)
from bayesvar.distributions.predictive import CREDIBLE_LEVELS, Undefined
from bayesvar.errors import InputError, warn, whole_number
from bayesvar.files.exogenous.subjects import Subjects
from bayesvar.files.given import Ranges, Returns, as_listed, is_path, one_series
from bayesvar.formatting import html_summary, label
from bayesvar.inference.state import Day, FitContext, one_by_one
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import Composite, Member, Model, refuse_unread
from bayesvar.models.base.own_figures import extra_figures_of
from bayesvar.study import exogenous, extending, parameter_tables, posterior_file, volatility_curves
from bayesvar.study.daily_record import day_columns, struggle_note
from bayesvar.study.exogenous import GivenInputs
from bayesvar.study.extending import Arrival
from bayesvar.study.forecasting import (
    EXPLOSIVE,
    Forecaster,
    check_memory,
    explosion_note,
    figure_table,
    moment_columns,
    noise_note,
)
from bayesvar.study.inputs import doubts, warn_of_paths
from bayesvar.study.parameter_tables import USUAL_INTERVAL

if TYPE_CHECKING:
    from bayesvar.compat import InferenceData

VOLATILITY_DRAWS = 512


class Posterior:
    """The posterior after the last of `returns`. Make one with `bv.fit`; it never changes."""

    def __init__(
        self,
        fitted: Member,
        history: History,
        days: Sequence[Day],
        units: str | None = None,
        outdated: bool = False,
    ) -> None:
        """Keep a fitted state. `outdated` marks one whose model has been corrected since."""
        self._units = units
        self._outdated = outdated
        self.model, self._context, self._state, self._past, _ = fitted
        self._history = history
        self._returns = history.returns
        self._days = tuple(days)

    @property
    def returns(self) -> pd.Series:
        return self._returns.copy()

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood. NaN where there is none, as under an improper prior."""
        return self._state.log_evidence

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row per return: its log predictive density, and the sampler's work on it."""
        return pd.DataFrame(day_columns(self._days)).set_index(self._returns.index)

    @property
    def members(self) -> dict[str, Posterior]:
        """The posteriors of an ensemble's members, or of a book's assets or factors, if any."""
        if not isinstance(self.model, Composite):
            return {}
        members = self.model.members_of(self._context, self._state, self._past)
        return {
            name: Posterior(
                each,
                self._history
                if each.past is self._past
                else History(
                    pd.Series(
                        each.past.returns,
                        self._returns.index[
                            slice(-each.past.size, None) if each.days is None else each.days
                        ],
                    )
                ),
                [Day()] * each.past.size,
                self._units,
                self._outdated,
            )
            for name, each in members.items()
        }

    @property
    def log_score(self) -> float:
        """The sum of the daily log predictive densities, over the days that have one.

        Models start scoring on different days, so rank them with `Study.compare`.
        """
        return float(self.diagnostics["log_score"].sum())

    def update(
        self,
        new_returns: Returns,
        *,
        covariates: Columns | None = None,
        ranges: Ranges | None = None,
        events: object = None,
        implied: object = None,
        calendar: str | None = None,
    ) -> Posterior:
        """Return a new posterior that also has these later returns, or a file's later days.

        new_returns: in the units of the earlier ones.
        covariates, ranges: those of the new days, as in `bv.fit`.
        events, implied, calendar: as in `Study.update`. A changed past is fitted again.

        >>> bv.fit("garch", returns[:-5]).update(returns[-5:]).forecast()
        """
        if self._past.book is not None:
            raise InputError("A portfolio needs its assets' prices. Update its study instead.")
        models = {self.model.name: self.model}
        old = self._history
        columns = as_columns(covariates)
        refuse_unread(models, columns, ranges)
        if is_path(new_returns):
            arrival = Arrival({old.name: one_series(new_returns, ranges)}, columns)
            history, notes = extending.extended(old, arrival, False, self.model.reads_ranges)
        else:
            history = attach(_lengthened(old, as_listed(new_returns), as_listed(ranges)), columns)
            notes = extending.lacking_ranges(old, history) * self.model.reads_ranges
        subjects = Subjects({old.name: old}, {old.name: history})
        told = exogenous.read(
            subjects, GivenInputs(events, implied, calendar), models, rereads=True
        )
        history = exogenous.updated(history, old, told, 1, rebuild=True)[0]
        for note in notes + doubts(models, history, len(self._days), self._units):
            warn(note)
        past = _with_known_days(history.observations(), self._past)
        earlier = self._days
        with numerics():
            state = self._state
            if history.exogenous_agreement(old)[0] < len(earlier):
                state, again = self.model.start(self._context, past[: len(earlier)])
                earlier = tuple(again)
            elif self._outdated:
                state = self.model.start(self._context, self._past)[0]
            state, days = state.catch_up(past, len(earlier))
        struggles = struggle_note(days, history.returns.index[len(self._days) :])
        if struggles:
            warn(f"{self.model.name}: {struggles}")
        fitted = Member(self.model, self._context, state, past)
        return Posterior(fitted, history, [*earlier, *days], self._units)

    def forecast(
        self,
        alpha: float | Sequence[float] = settings.ALPHAS,
        horizon: int | Sequence[int] = 1,
        *,
        side: str = "long",
        cumulative: bool = True,
        value: float | None = None,
        units: str | None = None,
        distortions: settings.Distortions | None = None,
    ) -> pd.DataFrame:
        """Return VaR and ES by horizon and alpha: positive for a loss, in the returns' units.

        alpha: tail probabilities; 0.01 is the 99% VaR.
        horizon: in days.
        side, cumulative, value, distortions: as in `bv.rolling`.
        units: likewise, unless `bv.fit` was told them.

        `var_low` and `var_high` bound the VaR's 95% posterior interval, and `var_mcse` is its
        Monte Carlo error. With a calendar there is a `date`, and with events any coming `event`.

        >>> posterior.forecast(alpha=0.01, horizon=[1, 10], value=1e6, units="percent")
        """
        if units == "fraction" and self._history.reading:
            raise InputError("A file's returns are in percent. Leave units= out.")
        asked = None if self._history.linear or units == self._units else units
        if asked and self._units:
            raise InputError(f"These returns have units={self._units!r}. Leave units= out.")
        units = "own" if self._history.linear else self._units or units
        measures = settings.Measures(alpha, horizon, side, cumulative, value, units, distortions)
        measures.check_units(self._context.scale)
        check_memory(self.model, self._context.sampling, measures, self._history)
        if value and (doubt := doubtful_units(self._history, asked)):
            warn(doubt)
        forecaster = Forecaster(self.model, self._state, self._past, measures)
        with numerics():
            figures, gap = forecaster.figures(self._context.scale)
            moments = forecaster.moments()
        if gap:
            raise InputError(self._no_result(gap))
        period = self._history.period
        note = noise_note(figures, measures, period) or explosion_note(moments, measures, period)
        if note:
            warn(f"{self.model.name}: {note}")
        table = figure_table(figures, measures, extra_figures_of(self.model))
        table = table.assign(**moment_columns(moments, table["var"].to_numpy()))
        horizons = table["horizon"].to_numpy()
        warn_of_paths({self.model.name: self.model}, horizons.max())
        last_day = np.full(horizons.size, self._past.size - 1)
        table = table.assign(**self._history.foreseen(last_day, horizons))
        return table[["alpha", *table.columns.drop("alpha")]]

    def summary(self, interval: float = USUAL_INTERVAL) -> pd.DataFrame:
        """Return each parameter's centre, the bounds of a central interval, and its sd.

        interval: its probability.

        `estimate` is the mean, in the data's units; a closed-form model gives its usual estimate.
        An ensemble gives its members' weights, and their parameters are in `.members`.

        >>> posterior.summary(interval=0.9)
        """
        with self._answering():
            return parameter_tables.summary(self._fitted, interval)

    def draws(self) -> pd.DataFrame:
        """Return the posterior draws that forecasts use, with a column for each parameter.

        They are resampled to be equally likely, so some repeat. `to_arviz` gives MCMC chains.

        >>> posterior.draws().corr()
        """
        with self._answering("draws"):
            return parameter_tables.draws(self._fitted)

    def persistence(self, interval: float = USUAL_INTERVAL) -> pd.DataFrame:
        """Return the variance's persistence, its half-life in days, and the long-run sd.

        interval: the probability of the central interval. `estimate` is the posterior median, as
            the last two are infinite for any draw whose persistence is 1 or more.

        >>> bv.fit("gjr", returns).persistence()
        """
        with self._answering("persistence"):
            return parameter_tables.persistence(self._fitted, interval)

    def news_impact(
        self, returns: ArrayLike | None = None, *, interval: float = USUAL_INTERVAL
    ) -> pd.DataFrame:
        """Return the sd of the day after tomorrow, for each return that tomorrow might bring.

        returns: by default 41 of them, out to five sds on each side.
        interval: the probability between `volatility_low` and `volatility_high`.

        >>> bv.fit("gjr", returns).news_impact([-2, 0, 2])
        """
        given = None if returns is None else np.atleast_1d(returns)
        if given is not None:
            is_usable = given.ndim == 1 and given.size and given.dtype.kind in "iuf"
            if not (is_usable and np.isfinite(given).all()):
                raise InputError("returns must be a list of numbers, such as [-2, 0, 2].")
            given = given.astype(float)
        with self._answering("news impact curve"):
            table = volatility_curves.news_impact(self._fitted, given, interval)
            parts = self._state.populations()
            self._warn_of_scale(any(x.dynamics.by_draw(x.memory).only_scale for x in parts))
        return table

    def term_structure(
        self, horizon: int = 60, *, interval: float = USUAL_INTERVAL
    ) -> pd.DataFrame:
        """Return the sd of each coming day's return, and of the sum up to that day.

        horizon: the last day.
        interval: the probability between the `_low` and `_high` columns. They are empty where the
            sd has no closed form, and comes from paths; `_mcse` is its Monte Carlo error.

        >>> bv.fit("garch:innovations=t", returns).term_structure(20)
        """
        days = whole_number("horizon", horizon, 1, settings.LONGEST_HORIZON)
        warn_of_paths({self.model.name: self.model}, days)
        with self._answering("term structure"):
            table = volatility_curves.term_structure(self._fitted, days, interval)
        noisy = table.index[table["volatility_mcse"] > EXPLOSIVE * table["volatility"]]
        if len(noisy):
            warn(
                f"{self.model.name}: from horizon {noisy[0]} on, its volatility rests on a few "
                "explosive draws or paths, and may be far too low. Use a shorter horizon, or a "
                "variance that reverts, as a GARCH's does with stationary=True."
            )
        return table

    def volatility(self) -> pd.DataFrame:
        """Return each return's sd given the days before it, and its standardised residual.

        `volatility_low` and `volatility_high` bound the central 95%, in the returns' units. All
        use this posterior, which has seen the later days too; a study's forecasts have not. With
        regimes, `regime_1` and so on are their probabilities once that day's return is known. Under
        stochastic volatility, `filtered` is the day's own sd once its return is known, and
        `smoothed` once all are, with `smoothed_low` and `smoothed_high`.

        >>> bv.fit("egarch", returns).volatility().plot()
        """
        with self._answering():
            days = self._state.by_day(self._past, VOLATILITY_DRAWS)
        self._warn_of_scale(days.only_scale)
        sd = days.sd.mean(axis=1)
        unknown = np.full((2, self._past.size), np.nan)
        low, high = (
            np.quantile(days.sd, CREDIBLE_LEVELS, axis=1) if self.model.has_doubt else unknown
        )
        columns = {"volatility": sd, "volatility_low": low, "volatility_high": high}
        with np.errstate(all="ignore"):
            columns["residual"] = (self._past.returns - days.mean.mean(axis=1)) / sd
        return pd.DataFrame({**columns, **days.shares}, self._returns.index)

    def simulate(self, horizon: int = 10, paths: int = 10_000, *, seed: int | None = None) -> Array:
        """Simulate future daily returns in the returns' units, with shape (paths, horizon).

        The paths are equally likely, and each has its own draw of the parameters. The same
        posterior gives the same paths, unless `seed` differs.

        >>> bv.fit("ensemble", returns).simulate(10).sum(axis=1)  # ten-day returns
        """
        days = whole_number("horizon", horizon, 1, settings.LONGEST_HORIZON)
        count = whole_number("paths", paths, 1)
        warn_of_paths({self.model.name: self.model}, days)
        needed = 24 * days * count
        if needed > machine.memory():
            raise InputError(f"Those paths need {needed / 1e9:.3g} GB. Ask for fewer, in batches.")
        chosen = () if seed is None else (whole_number("seed", seed, 0),)
        rng = self._context.stream.child("simulate", self._past.size, *chosen).generator()
        with self._answering():
            found = self._state.simulate(self._past, days, count, rng)
            if np.isnan(found).any():
                raise Undefined("its step gives NaN on some paths; keep the variance positive")
        return np.ascontiguousarray(found)

    def to_arviz(
        self,
        *,
        log_likelihood: bool = False,
        posterior_predictive: bool = True,
        prior: bool = False,
    ) -> InferenceData:
        """Return ArviZ's own object, with four chains on which R-hat and ESS are meaningful.

        Resampled draws are no chains, so MCMC chains are started from them;
        `.posterior.attrs["chains"]` says what was done. They reach an effective sample size of
        1,000 and an R-hat of 1.01, or there is a warning.

        log_likelihood: add each day's, for LOO.
        posterior_predictive: add a replicate of each day, given the real days before it.
        prior: add draws from the prior, and its log density at the posterior's draws. ArviZ's
            sensitivity checks need the log-likelihood too.

        >>> posterior.to_arviz().posterior
        """
        from bayesvar.study.to_arviz import exported

        if self.members:
            raise InputError("This model has no one posterior. Use .members[name].to_arviz().")
        with self._answering():
            groups = log_likelihood, posterior_predictive, prior
            return exported(self._fitted, self._returns.index, *groups)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write it to one file, which `bv.load` opens without executing anything.

        path: such as "posterior.npz". An earlier posterior there is replaced.
        overwrite: replace any other file too.

        >>> posterior.save("posterior.npz")
        """
        contents = self._fitted, self._history, self._days, self._units, self._outdated
        posterior_file.write(Path(path).expanduser(), posterior_file.Contents(*contents), overwrite)

    @property
    def _fitted(self) -> Member:
        return Member(self.model, self._context, self._state, self._past)

    def _warn_of_scale(self, only_scale: bool) -> None:
        if only_scale:
            warn(f"{self.model.name} has no variance, so its volatility is the scale of its law.")

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the state as the arrays that restore it, as kernels cannot be pickled."""
        context = replace(self._context, spread=one_by_one)
        state = self.model, context, self._state.to_arrays(), self._past
        return _unpickled, (*state, self._history, self._days, self._units, self._outdated)

    @contextmanager
    def _answering(self, what: str | None = None) -> Iterator[None]:
        """Run numerical work, and turn a result that is undefined into an `InputError`.

        `what` names a result that a model lacks on every day, if it lacks it at all.
        """
        try:
            with numerics():
                yield
        except Undefined as reason:
            lasting = f"{self.model.name} has no {what}: {reason}."
            raise InputError(lasting if what else self._no_result(reason)) from None

    def _no_result(self, reason: Undefined) -> str:
        return f"{self.model.name} has no result at {label(self._returns.index[-1])}: {reason}."

    def _repr_html_(self) -> str | None:
        try:
            return html_summary(repr(self)[1:-1], self.summary())
        except InputError:
            return None

    def __repr__(self) -> str:
        last = label(self._returns.index[-1])
        return f"<Posterior of {self.model.name} on {len(self._returns):,} returns, to {last}>"


def _unpickled(
    model: Model,
    context: FitContext,
    arrays: Mapping[str, Array],
    past: Observations,
    *rest: object,
) -> Posterior:
    with numerics():
        state = model.restore(context, arrays, past)
    return Posterior(Member(model, context, state, past), *rest)  # type: ignore[arg-type]


def _with_known_days(past: Observations, known: Observations) -> Observations:
    """Return `past` with the columns that the `known` days had while they still had dates."""
    if past.diary:
        return past
    columns = {**past.columns, SEASON: np.ones(past.size)}
    for name, values in {**known.columns, SEASON: known.table([SEASON])[:, 0]}.items():
        columns[name][: values.size] = values
    return replace(past, columns=columns)


def _lengthened(old: History, returns: SeriesLike, ranges: Ranges | None) -> History:
    new = one_series(returns, ranges)
    longer = replace(old, returns=extended(old.returns, new.returns), prices=None)
    check_identity(old, replace(new, returns=longer.returns.iloc[len(old.returns) :]), whole=False)
    warn_if_renamed(old, new)
    if old.ranges is None and new.ranges is None:
        return longer
    joined = np.r_[old.known_ranges(), new.known_ranges()]
    return replace(longer, ranges=pd.Series(joined, longer.returns.index))
