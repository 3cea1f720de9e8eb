"""A study's results as tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import pandas as pd

from bayesvar.aliases import Answer
from bayesvar.books.portfolio import Portfolio
from bayesvar.errors import InputError, flag, one_of, pick
from bayesvar.files.oversight import read_actual
from bayesvar.inference.state import Day
from bayesvar.models.base.model import Member
from bayesvar.models.base.own_figures import WithOwnFigures
from bayesvar.risk.stressed_capital import rule_of
from bayesvar.settings import Judging
from bayesvar.study import actual as actual_profits
from bayesvar.study import assumptions, capital, comparing, record, tables
from bayesvar.study.about import About
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.daily_loop import context_for
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.posterior import Posterior

# A function of one checkpoint, its history and the settings; and then its further arguments.
Query = tuple[Answer, ...]
Answers = dict[tuple[Key, Query], Answer]

_OF_THE_MODEL = (tables.diagnostics, tables.parameters)  # which calibration does not touch


class Results:
    """The tables of a study, each made from its checkpoints when it is asked for.

    `checkpoints` may read from disk, and lacks those that an interrupted run had not begun.

    `answers` are small results that are known already, and spare reading a checkpoint again.
    """

    def __init__(
        self, inputs: Inputs, checkpoints: Mapping[Key, Checkpoint], answers: Answers | None = None
    ) -> None:
        self._inputs = inputs
        self._checkpoints = checkpoints
        self._answers = answers or {}
        self._backtests: dict[float, pd.DataFrame] = {}

    @cached_property
    def about(self) -> About:
        """What the study is of: its `models`, its `series`, and a book's `currency`."""
        return About(self._inputs)

    def select(self, series: str | None = None) -> Self:
        """Return the study of one series alone.

        series: its name, if the study has several.

        >>> study.select("usdpln").latest
        """
        every = self._inputs.series
        name = pick("series", series, every)
        if len(every) == 1 and (isinstance(self._checkpoints, dict) or self.about.is_book):
            return self
        alone = replace(self._inputs, series={name: every[name]})
        # It reads its checkpoints once, and is small enough to go to a worker.
        found = {key: self._checkpoints.get(key) for key in alone.pairs()}
        checkpoints = {key: replace(each, kept={}) for key, each in found.items() if each}
        answers = {query: x for query, x in self._answers.items() if query[0] in checkpoints}
        return type(self)(alone, checkpoints, answers)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row per series, model, origin, horizon and alpha."""
        return self._collect(tables.forecasts)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """A row per series, model and return: its log score and PIT, and the sampler's work."""
        return self._collect(tables.diagnostics)

    @cached_property
    def latest(self) -> pd.DataFrame:
        """The forecasts from each series' last day."""
        return self._collect(tables.latest)

    @cached_property
    def last_outcomes(self) -> pd.DataFrame:
        """The latest forecasts that have met their outcome, at the least horizon."""
        horizon = min(self._inputs.settings.measures.horizon)
        recent = self._collect(tables.latest, horizon + 1).dropna(subset=["realized", "var"])
        return recent[recent["horizon"] == horizon].reset_index(drop=True)

    @cached_property
    def breaches(self) -> pd.DataFrame:
        """A row per outcome beyond the VaR, at the least alpha and horizon."""
        return self._collect(tables.exceedances)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's posterior centre and 95% interval, or an ensemble's weights, weekly."""
        return self._collect(tables.parameters)

    @property
    def revisions(self) -> pd.DataFrame:
        """Each past value that an update replaced, and each change of position, old and new."""
        return self._record("revisions", record.REVISIONS)

    @property
    def first_published(self) -> pd.DataFrame:
        """The forecasts that have since been replaced, as they first stood."""
        return self._record("first_published", record.FIRST_PUBLISHED)

    @property
    def notes(self) -> list[str]:
        """Days on which a sampler struggled or a model had no forecast, and unsafe assumptions."""
        return self._troubles + self._assumptions

    @property
    def _assumptions(self) -> list[str]:
        first = next(iter(self._inputs.series.values()))
        if not isinstance(first, Portfolio):
            return []
        rebalanced = [key[1] for key, checkpoint in self._each_checkpoint() if not checkpoint.holds]
        return assumptions.notes_on(first, self._inputs.settings.measures, rebalanced)

    @property
    def _troubles(self) -> list[str]:
        return [
            f"{model} on {series}: {note}"
            for series, model in self._inputs.pairs()
            for note in self._answer((series, model), (tables.notes,)) or ()
        ]

    def backtest(self, c: float | None = None, *, actual: object = None) -> pd.DataFrame:
        """Run `bv.backtest` for each series, model, horizon and alpha, with no overlap.

        c: the cost of capital in the firm's loss; by default the study's.
        actual: the profits in money that were booked, by date or in a file; by default any that
            the book was given. The one-day rows then gain the columns `actual_...`, and FRTB's
            attribution test of those profits against the hypothetical ones.

        >>> study.backtest()[["model", "alpha", "exceedances", "kupiec_p"]]
        """
        c = (self._inputs.settings.judging if c is None else Judging(c=c)).c
        if c not in self._backtests:
            self._backtests[c] = self._collect(tables.backtest, c)
        table = self._backtests[c].copy()
        history = next(iter(self._inputs.series.values()))
        profits = history.oversight.actual if isinstance(history, Portfolio) else None
        if actual is not None:
            if len(self._inputs.series) > 1:
                raise InputError("Actual profits belong to one series. Choose it with select().")
            profits = read_actual(actual)
            actual_profits.check_actual(profits, history, self._inputs.settings.measures)
        if profits is None or table.empty:
            return table
        tests = actual_profits.tests(self.forecasts, profits, history)
        return table.merge(tests, "left", ["series", "model", "horizon", "alpha"])

    def compare(self, alpha: float | None = None, horizon: int | None = None) -> pd.DataFrame:
        """Compare the models' losses and log scores, by default at the least alpha and horizon.

        alpha, horizon: one of the study's tail probabilities, and one of its horizons in days.

        >>> study.compare(alpha=0.05, horizon=1)
        """
        alpha, horizon = self.about.level(alpha, horizon)
        each = (self.select(name) for name in self._inputs.series)
        parts = [
            comparing.models(x.forecasts, x.bayes_factors(), alpha, horizon)
            for x in each
            if len(x.forecasts)
        ]
        return self._labelled(pd.concat(parts, ignore_index=True))

    def bayes_factors(self) -> pd.DataFrame:
        """Return each model's running log score of its forecasts, less the final leader's.

        In natural logs: -2.3 says that the returns were ten times as likely under the leader.

        >>> study.bayes_factors().tail()
        """
        by_series = self.diagnostics.groupby("series", sort=False)
        return pd.concat([comparing.bayes_factors(x) for _, x in by_series], ignore_index=True)

    def capital(
        self,
        rule: str | None = None,
        *,
        stress_window: Sequence[str] | None = None,
        risk_classes: Mapping[str, str] | None = None,
        latest: bool = False,
    ) -> pd.DataFrame:
        """Return each day's market-risk capital, in the units of the VaR and in any money.

        rule: "basel" or "basel-1996", the default, which is far below today's rules; "paper" for
            Pipien's form of that; "basel-2.5", which adds stressed VaR; or "frtb".
        stress_window: two dates a year apart, for the last two rules; by default each day's
            worst year so far.
        risk_classes: FRTB's, by factor or group, as in {"GLD": "metal"}. The column `assumed`
            says what was taken for the rest.
        latest: only the last day's, which is much faster for a book under those two rules.

        It needs alpha 0.01 and horizons 1 and 10. Default risk and non-modellable factors are left
        out, and it is no regulatory filing.

        >>> study.capital().tail()
        >>> study.capital("frtb", latest=True)
        """
        chosen = rule_of(self._inputs.settings.judging.under(rule, stress_window, risk_classes))
        obstacle = capital.obstacle(self._inputs, chosen)
        if obstacle:
            raise InputError(obstacle)
        for name in risk_classes or () if not self.about.is_book else ():
            one_of("series in the risk classes", name, self._inputs.series)
        return self._collect(capital.capital_series, chosen, flag("latest", latest))

    def posterior(self, model: str | None = None, series: str | None = None) -> Posterior:
        """Return the posterior after the last day. A name that is the only one can be left out.

        model, series: their names, if the study has several.

        >>> study.posterior("ensemble").summary()
        """
        inputs = self._inputs
        series = pick("series", series, inputs.series)
        model = pick("model", model, inputs.models)
        checkpoint = self._checkpoints.get((series, model))
        if checkpoint is None or checkpoint.state_seen < checkpoint.seen:
            raise InputError(f"{model} has not yet run on {series}. Finish the run with an update.")
        chosen = inputs.models[model]
        history = inputs.series[series]
        history = history if chosen.values_books else history.as_held(checkpoint.seen)
        context = context_for(chosen, history, inputs.settings)
        past = history.observations()[: checkpoint.seen]
        fitted = Member(chosen, context, chosen.restore(context, checkpoint.state, past), past)
        days = [Day(*row) for row in checkpoint.forecasts.days]
        outdated = checkpoint.revision != chosen.revision
        units = inputs.settings.measures.units
        return Posterior(fitted, history.first(checkpoint.seen), days, units, outdated)

    def interval_backtest(self, alpha: float | None = None) -> pd.DataFrame:
        """Run Kupiec's test for gbm, with each of 19 quantiles of its interval as the VaR.

        alpha: one of the study's tail probabilities; by default the least.

        >>> bv.rolling("gbm", returns, 0.05, 1).interval_backtest()
        """
        alpha, horizon = self.about.level(alpha, None)
        models = self._inputs.models
        rows = []
        days = horizon if self._inputs.settings.measures.cumulative else 1
        for name in (x for x in models if "external" not in models.spec(x)):
            model = models[name]
            if isinstance(model, WithOwnFigures):
                positions = model.interval_positions(comparing.INTERVAL_QUANTILES, alpha, days)
                own = self.forecasts[self.forecasts["model"] == name]
                rows += comparing.across_interval(own, positions, alpha, horizon)
        return pd.DataFrame(rows, columns=comparing.INTERVAL_COLUMNS)

    def _record(self, kind: str, columns: list[str]) -> pd.DataFrame:
        found = {
            k: x for k, own in self._inputs.series.items() if (x := getattr(own, kind)) is not None
        }
        parts = [table.assign(series=name) for name, table in found.items()]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        return table.reindex(columns=["series", *columns])

    def _with_kept(self, key: Key) -> Checkpoint | None:
        """Return a checkpoint with its earlier states, which a folder reads only when asked."""
        if isinstance(self._checkpoints, Folder):
            return self._checkpoints.file(key).with_kept()
        return self._checkpoints.get(key)

    def _each_checkpoint(self) -> Iterator[tuple[Key, Checkpoint]]:
        for key in self._inputs.pairs():
            checkpoint = self._checkpoints.get(key)
            if checkpoint is not None:
                yield key, checkpoint

    def _answer(self, key: Key, query: Query) -> Answer:
        """Return one query's answer for a series and a model, or None with no checkpoint."""
        if (key, query) in self._answers:
            return self._answers[key, query]
        checkpoint = self._checkpoints.get(key)
        inputs = self._inputs
        make, *options = query
        return checkpoint and make(checkpoint, inputs.series[key[0]], inputs.settings, *options)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(calibrated=True) if self._inputs.settings.measures.calibrate else table

    def _collect(self, make: Callable[..., tables.ByColumn], *options: object) -> pd.DataFrame:
        each = ((key, self._answer(key, (make, *options))) for key in self._inputs.pairs())
        parts = {key: part for key, part in each if part is not None}
        if not parts:
            return pd.DataFrame(columns=tables.KEY_COLUMNS)
        table = tables.stacked(parts)
        return table if make in _OF_THE_MODEL else self._labelled(table)
