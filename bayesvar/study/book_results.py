"""What a risk manager asks of a book: what it holds, and where its risk comes from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books import tables
from bayesvar.books.holding import Holding, Sizes
from bayesvar.books.oversight import StressScenario
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError, flag, pick, whole_number
from bayesvar.files.holdings import as_holding, as_one_trade
from bayesvar.files.limits import read_limits
from bayesvar.files.stress_scenarios import of_period, of_shocks, read_scenarios
from bayesvar.inference.state import BookState
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import on_factors
from bayesvar.models.base.on_scenarios import OnScenarios
from bayesvar.models.base.specs import has_contributions
from bayesvar.risk.stress import stress_table
from bayesvar.settings import Level
from bayesvar.study.book_risk import contributions, explaining, hedging, limits, stressing, what_if
from bayesvar.study.book_risk.valuation import ByCovariance, OnModelScenarios, Valuation
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import measures_at
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Results


class BookResults(Results):
    """A study's results, with those that only a book has."""

    def positions(self) -> pd.DataFrame:
        """Return a row per position at the last close: terms, tags, value and sensitivities.

        `price` is in its own currency. `value`, `exposure`, `vega`, `theta`, `rho` and `dv01` are
        money in the book's currency; `delta` and `gamma` count units of the underlying.
        `position` is a name that no other row has.

        >>> book.positions()
        """
        return tables.positions(self._book(), self._inputs.settings.measures.sign)

    def exposures(self) -> pd.DataFrame:
        """Return a row per currency: the value of the positions in it, and the net exposure.

        `exposure_money` is what the book gains, times 100, if that currency rises by 1% against
        the others. So it counts forwards, futures and options on rates of exchange too.

        >>> book.exposures()
        """
        portfolio = self._book()
        table = tables.currency_exposures(portfolio, self._inputs.settings.measures.sign)
        if math.isnan(portfolio.values()[-1]):
            return table.rename(columns=lambda name: name.removesuffix("_money"))
        return _with_nav(table, portfolio, -1)

    def contributions(
        self,
        alpha: float | None = None,
        horizon: int | None = None,
        *,
        daily: bool = False,
        by: str | Sequence[str] | None = None,
        model: str | None = None,
    ) -> pd.DataFrame:
        """Return each asset's and currency's part of the latest VaR and ES, which they sum to.

        daily: for every forecast, and not only the latest.
        by: one of the book's tags, "type", "currency" or "position", to add them up by that; or a
            list of those, which nests them. "asset" and "bond" are the default. "maturity" gives
            the bonds' part by zero rate, whose `weight` is the percent that the book gains if it
            rises by one point.
        alpha, horizon: one of the study's tail probabilities, and one of its horizons in days.
        model: its name; by default each of the study's.

        The latest groups of positions also have their `standalone` VaR and ES, the
        `diversification` from that VaR to their part, the book's VaR `without` them, and Monte
        Carlo errors. A position's `marginal` is the VaR that buying 1 more of it in money adds.

        `method` is "scenarios" for a model of the assets. A model of the book's own history has
        none, so its figures are shared out by recent "covariance".

        >>> book.contributions(alpha=0.01)
        >>> book.contributions(by="position")
        """
        level = self.about.level(alpha, horizon)
        portfolio = self._book()
        measures = self._inputs.settings.measures
        grouping = contributions.Grouping.by(by, portfolio)
        parts = []
        chosen = self._models(model)
        for (_, name), checkpoint in self._each_checkpoint():
            if name not in chosen:
                continue
            count = len(checkpoint.figures) if flag("daily", daily) else 1
            closes = np.arange(checkpoint.seen - count, checkpoint.seen) + 1
            table, closes = contributions.contributions(
                portfolio, checkpoint, measures, level, grouping, closes
            )
            if grouping.of_positions and not daily:
                valuation = self._valuation(name)
                table = contributions.with_standalone(table, valuation, level, grouping)
            table.insert(0, "model", name)
            parts.append(_with_nav(table, portfolio, closes - 1))
        return self._stacked(parts)

    def explain(
        self, alpha: float | None = None, horizon: int | None = None, *, model: str | None = None
    ) -> pd.DataFrame:
        """Say why VaR has moved since the day before, in a row per `cause` that add up to it.

        alpha, horizon: one of the study's tail probabilities, and one of its horizons in days.
        model: its name; by default each of the study's.

        The causes are prices (and time), volatilities, correlation and trades, brought up to today
        in that order. `change_mcse_money` is each one's Monte Carlo error, and the cause "noise" is
        what new random numbers did, on the days when a model renews them.

        >>> book.explain()
        """
        level = self.about.level(alpha, horizon)
        chosen = self._models(model)
        for name in chosen:
            if (name, level) not in self._explained:
                table = explaining.explain(self._valuation(name), level)
                self._explained[name, level] = _with_nav(table, self._book(), -1)
        return self._stacked([self._explained[name, level] for name in chosen])

    def scenarios(self, horizon: int | None = None, *, model: str | None = None) -> pd.DataFrame:
        """Return a row per scenario: each position's profit in money, and its `weight`.

        horizon: one of the study's, in days.
        model: joint, vecm, historical or filtered-historical; its name, if the study has several.

        Weigh the rows by `weight`, their probability: joint draws more of them from the tails.

        >>> book.scenarios(horizon=1)
        """
        horizon = self.about.level(None, horizon)[1]
        portfolio = self._book()
        measures = self._inputs.settings.measures
        routes = {name: on_factors(each) for name, each in self._inputs.models.at_hand.items()}
        routes = {name: each for name, each in routes.items() if each.values_books}
        if not routes:
            raise InputError("That needs a study with joint, historical or filtered-historical.")
        model = pick("model", model, routes)
        posterior = self._latest_posterior(model)
        state = posterior._state
        past = portfolio.observations()
        if not isinstance(state, OnScenarios):  # it has run on the book's own history
            state = routes[model].restore(posterior._context, {}, past)
        assert isinstance(state, OnScenarios)
        try:
            with numerics():
                scenarios = state.scenarios(past, horizon, measures.cumulative)
                return tables.scenario_profits(portfolio, scenarios, measures.sign)
        except Undefined as reason:
            raise InputError(f"{model} has no scenarios: {reason}.") from None

    def what_if(
        self,
        positions: Sizes | None = None,
        *,
        weights: Sizes | None = None,
        quantities: Sizes | None = None,
        value: float | None = None,
        book: object = None,
        trades: object = None,
    ) -> pd.DataFrame:
        """Return the latest VaR and ES after some trades, or of another book, with no refit.

        trades: quantities by asset, or a table or a file with a row each. They add to the book.
        positions, weights, quantities, book: or a whole book in its place, as in `bv.portfolio`.
        value: the money that the weights share.

        A model of the assets values it on its scenarios. For others, the figures are scaled by the
        two books' recent volatility, which is an approximation; `method` says which it is.

        >>> book.what_if(weights={"USD": 0.7, "EUR": 0.3})
        >>> desk.what_if(trades={"USD": -100})
        """
        return self._what_if(as_holding(book, weights, positions, quantities, value, trades=trades))

    def _what_if(self, holding: Holding) -> pd.DataFrame:
        what_if.refuse_trades_if_short(holding, self._inputs)
        new = what_if.trial_book(self._book(), holding, self._inputs)
        if holding.restates:
            what_if.warn_if_meant_as_trades(self._book(), new)
        each = (what_if.changes(self._valuation(model), new) for model in self._inputs.models)
        return self._stacked([_with_nav(table, new, -1) for table in each])

    def hedge(
        self, asset: object, alpha: float | None = None, horizon: int | None = None
    ) -> pd.DataFrame:
        """Find the trade in one instrument that minimises each model's VaR, with its figures.

        asset: a position, as `contributions(by="position")` names it; a column of prices; or one
            row of a book with no size, as a dict or a file.
        alpha, horizon: one of the study's tail probabilities, and one of its horizons in days.

        `quantity` is what to buy, or if negative to sell, and `exposure` is that in money.

        >>> desk.hedge("EUR")
        """
        level = self.about.level(alpha, horizon)
        book = self._book()
        what_if.refuse_trades_if_short(None, self._inputs)
        titles = book.ledger.statement(-1).titles
        held = [x for x in book.holdings.units if isinstance(asset, str) and titles[x] == asset]
        probe = 0.0 if held else hedging.PROBE
        if not held:
            before = book.ledger.statement(-1).sizes
            book = what_if.trial_book(book, as_one_trade(asset, probe), self._inputs)
            after = book.ledger.statement(-1).sizes
            held = [x for x in book.holdings.units if x.by_quantity and after[x] != before.get(x)]
        if not held:
            raise InputError("The hedge has expired. Name one that has not.")
        rows = [
            hedging.best_hedge(self._valuation(model), level, book, held[0], probe)
            for model in self._inputs.models
        ]
        return self._stacked([_with_nav(pd.DataFrame(rows), book, -1)])

    def stress(
        self,
        count: int = 5,
        *,
        series: str | None = None,
        shocks: Mapping[str, float | str] | None = None,
        conditional: bool = False,
        period: Sequence[str] | None = None,
        scenarios: object = None,
        by: str | Sequence[str] | None = None,
        model: str | None = None,
    ) -> pd.DataFrame:
        """Value today's book, held unchanged, under your scenarios or on its assets' history.

        shocks: by factor, curve ("curve:USD"), currency ("currency:EUR") or group ("sector:banks",
            which moves its prices). They are simple percent; for rates, spreads and implied
            volatilities, points.
        conditional: the other factors follow the shocked ones, as `model` expects them to. By
            default that is the study's first.
        period: two dates, to replay the moves from one's close to the other's.
        scenarios: a table or a file of named ones; by default any that the book was given.
        by: as in `contributions`, for a row per scenario of your own and group.
        series: its name, if the study has several.

        With no scenario named here, the history follows: the `count` worst days and ten-day spells;
        then the 1% VaR and 2.5% ES in the 250 days on which that one-day ES was highest.
        `stand_ins` names whatever was not yet listed then, so that a proxy or an estimate took its
        place.

        >>> book.stress(count=3)
        >>> desk.stress(shocks={"USD": -10}, conditional=True, by="position")
        """
        history = self._inputs.series[pick("series", series, self._inputs.series)]
        count = whole_number("count", count, 1)
        if flag("conditional", conditional) and shocks is None:
            raise InputError(
                "--conditional (conditional=True) goes with shocks: add --shock (shocks=). A table "
                "of scenarios says it in a column 'conditional' instead."
            )
        asked = [] if shocks is None else [of_shocks(shocks, conditional)]
        asked += [] if period is None else [of_period(period)]
        asked += [] if scenarios is None else read_scenarios(scenarios)
        own = asked or (history.oversight.scenarios if isinstance(history, Portfolio) else ())
        if model is not None and not any(each.conditional for each in own):
            raise InputError("Only conditional shocks take a model. Leave that out.")
        if not own and (by is not None or scenarios is not None):
            raise InputError("There is no scenario of your own. Give shocks, a period or a table.")
        parts = [self._own_stress(own, by, model)] if own else []
        if not asked and by is None:
            measures = measures_at(self._inputs.settings.measures, history, len(history.returns))
            if measures.units == "fraction":
                raise InputError("The stress test takes percent returns. Multiply them by 100.")
            past = stress_table(history, measures.sign, measures.value, count)
            parts.append(past.assign(shocks="") if own else past)
        return _with_nav(pd.concat(parts, ignore_index=True), history, -1)

    def _own_stress(
        self, own: Sequence[StressScenario], by: str | Sequence[str] | None, model: str | None
    ) -> pd.DataFrame:
        portfolio = self._book()
        sign = self._inputs.settings.measures.sign
        grouping = None if by is None else contributions.Grouping.by(by, portfolio)
        if grouping and not grouping.group:
            raise InputError("A stress loss has no split by maturity. Choose a tag, or position.")
        rows = []
        for scenario in own:
            profits = self._line_profits(scenario, model)
            rows += stressing.losses(scenario, profits, portfolio, sign, grouping)
        return pd.DataFrame(rows)

    def _line_profits(self, scenario: StressScenario, model: str | None) -> Array:
        model = pick("model", model or self.about.models[0], self._inputs.models)

        def covariance(factors: Sequence[str]) -> Array:
            return self._valuation(model).covariance(factors)

        if (scenario, model) not in self._stressed:
            found = stressing.line_profits(scenario, self._book(), covariance)
            self._stressed[scenario, model] = found
        return self._stressed[scenario, model]

    def limits(self, table: object = None, *, scenarios: object = None) -> pd.DataFrame:
        """Return a row per limit: today's figure, the limit, its `use` in percent and `status`.

        table: a table or a file with a row per limit; by default those that the book was given.
            docs/limits.md lists its columns.
        scenarios: the named ones that its stress limits mean; by default the book's.

        `status` is "within", "near" from 90%, "breached", or "not measured" with no forecast.

        >>> desk.limits({"measure": "VaR", "horizon": 20, "limit": "20% of NAV"})
        """
        portfolio = self._book()
        chosen = portfolio.oversight.limits if table is None else read_limits(table)
        if table is None and not chosen:
            raise InputError("The book was given no limits. Give a table of them, or a file.")
        named = portfolio.oversight.scenarios if scenarios is None else read_scenarios(scenarios)
        by_name = {each.name: each for each in named}
        models = self.about.models
        rows = []
        for limit in chosen:
            limits.check(limit, portfolio, named, models, self._inputs.settings.measures)
            valuation = self._valuation(limit.model or models[0])
            profits = (
                self._line_profits(by_name[limit.scenario], valuation.model)
                if limit.scenario
                else None
            )
            rows.append(limits.use_of(limit, valuation, profits))
        found = pd.DataFrame(rows, columns=limits.COLUMNS)
        return self._labelled(_with_nav(found, portfolio, -1))

    def durations(self) -> pd.DataFrame:
        """Return a row per bond at the last close: its price per 100 with accrued interest.

        `duration` is in years, for a parallel move of the zero rates; `dv01` is the money lost if
        they rise by 0.01 points.

        >>> bond = {"face": 1e6, "coupon": 4, "maturity": 10}
        >>> bv.bonds("treasury.csv", bond, horizon=1).durations()
        """
        table = self.positions()
        if "duration" not in table:
            raise InputError("That needs a book with bonds, as from bv.bonds or bayesvar bonds.")
        table = table.dropna(subset="duration").reset_index(drop=True)
        table = table.assign(bond=table["asset"], face=table["quantity"] * table["multiplier"])
        terms = ["bond", "face", "coupon", "maturity", "frequency"]
        table = table.reindex(columns=[*terms, "price", "value", "duration", "dv01"])
        return table.fillna({"dv01": 0.0}).astype({"frequency": int})

    def covariance(self, model: str | None = None) -> pd.DataFrame:
        """Return the covariance of the assets' next returns, under a model of the assets.

        It is in the returns' units squared. `model` is its name, if the study has several.

        >>> book.covariance()
        """
        models = self._inputs.models
        fitting = [name for name in models if has_contributions(models.spec(name))]
        if not fitting:
            raise InputError("That needs a portfolio study with joint, o-garch or single-index.")
        posterior = self.posterior(pick("model", model, fitting))
        assert isinstance(posterior._state, BookState)
        portfolio = self._book()
        market = portfolio.market
        close = len(portfolio.returns)
        factors = [*portfolio.in_use(close), *portfolio.holdings.rates]
        moving = np.count_nonzero(market.panel.returns, axis=0)
        used = [
            x for x in market.series_behind(factors, close) if moving[x] or x < len(market.columns)
        ]
        names = [market.panel.names[series] for series in used]
        whole = posterior._state.covariance(posterior._past)
        return pd.DataFrame(whole[np.ix_(used, used)], names, names)

    def correlation(self, model: str | None = None) -> pd.DataFrame:
        """Return the correlations that go with `covariance`.

        model: its name, if the study has several.

        >>> book.correlation()
        """
        covariance = self.covariance(model)
        sd = pd.Series(np.sqrt(np.diag(covariance)), covariance.index)
        return covariance.div(sd, axis=0).div(sd, axis=1)

    def _models(self, chosen: str | None) -> list[str]:
        every = self.about.models
        return every if chosen is None else [pick("model", chosen, every)]

    def _valuation(self, model: str) -> Valuation:
        if model not in self._valuations:
            portfolio = self._book()
            checkpoint = self._with_kept((portfolio.name, model))
            self._require_finished(model, checkpoint)
            assert checkpoint
            kind = OnModelScenarios if checkpoint.holds else ByCovariance
            posterior = partial(self.posterior, model)
            settings = self._inputs.settings
            self._valuations[model] = kind(model, portfolio, settings, checkpoint, posterior)
        return self._valuations[model]

    @cached_property
    def _valuations(self) -> dict[str, Valuation]:
        return {}

    @cached_property
    def _explained(self) -> dict[tuple[str, Level], pd.DataFrame]:
        return {}

    @cached_property
    def _stressed(self) -> dict[tuple[StressScenario, str], Array]:
        return {}

    def _stacked(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        if not parts:
            raise InputError("The run has no forecasts yet. Finish it with an update.")
        return self._labelled(pd.concat(parts, ignore_index=True))

    def _latest_posterior(self, model: str) -> Posterior:
        posterior = self.posterior(model)
        self._require_finished(model, self._checkpoints[self._book().name, model])
        return posterior

    def _require_finished(self, model: str, checkpoint: Checkpoint | None) -> None:
        if checkpoint is None or checkpoint.state_seen < len(self._book().returns):
            raise InputError(
                f"{model} has not reached the last day. Finish the run with an update."
            )

    def _book(self) -> Portfolio:
        first = next(iter(self._inputs.series.values()))
        if not isinstance(first, Portfolio):
            raise InputError("That needs a portfolio study: bv.portfolio, or bayesvar portfolio.")
        return first


def _with_nav(table: pd.DataFrame, history: History, days: Array | int) -> pd.DataFrame:
    """Add each amount of money as a percent of any NAV on those days, and its currency."""
    money = [name for name in table if str(name).endswith("_money")]
    nav = history.money_columns().get("nav")
    for name in money if nav is not None else ():
        if "_mcse" not in name:
            table[name.replace("_money", "_nav")] = 100 * table[name] / nav[days]  # type: ignore[index]
    if money and history.currency:
        # A table by currency has a column of that name already.
        table["book_currency" if "currency" in table else "currency"] = history.currency
    return table
