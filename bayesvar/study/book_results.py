"""What a risk manager asks of a book: what it holds, and where its risk comes from."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books import tables
from bayesvar.books.book import Position
from bayesvar.books.holding import Holding, Sizes
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError, flag, one_of, pick, whole_number
from bayesvar.files.holdings import as_holding
from bayesvar.inference.state import Allocating
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.on_scenarios import OnScenarios
from bayesvar.models.base.specs import has_contributions
from bayesvar.risk.stress import stress_table
from bayesvar.study.book_risk.what_if import FIGURES, WhatIf
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import figure_table, measures_at
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Results


class BookResults(Results):
    def positions(self) -> pd.DataFrame:
        """A row per position at the last close: its terms, tags, value, exposure and sensitivities.

        `price` is in its own currency. `value`, `exposure`, `vega`, `theta`, `rho` and `dv01` are
        money in the book's currency; `delta` and `gamma` count units of the underlying.

        >>> book.positions()
        """
        return tables.positions(self._book(), self._inputs.settings.measures.sign)

    def contributions(
        self,
        alpha: float | None = None,
        horizon: int | None = None,
        *,
        daily: bool = False,
        by: str | None = None,
    ) -> pd.DataFrame:
        """Each asset's and currency's part of the latest VaR and ES, which they sum to.

        daily: for every forecast, and not only the latest.
        by: "type", "currency" or one of the book's tags, to add them up by that. Or "maturity",
            for the bonds' part by zero rate, whose `weight` is the percent that the book gains if
            it rises by one point. "asset" and "bond" are the default.
        alpha, horizon: one of the study's tail probabilities, and one of its horizons in days.

        `method` is "scenarios" for a model of the assets. A model of the book's own history has
        none, so its figures are shared out by recent "covariance".

        >>> book.contributions(alpha=0.01)
        """
        alpha, horizon = self.about.level(alpha, horizon)
        portfolio = self._book()
        measures = self._inputs.settings.measures
        level = measures.horizon.index(horizon), measures.alpha.index(alpha)
        title, group = _grouping(portfolio, by)
        parts = []
        for (_, model), checkpoint in self._each_checkpoint():
            count = len(checkpoint.figures) if flag("daily", daily) else 1
            closes = np.arange(checkpoint.seen - count, checkpoint.seen) + 1
            shares, simulated = _shares(portfolio, checkpoint, closes, level)
            if group:
                found = tables.by_line(portfolio.ledger, closes, shares, group)
            else:
                found = tables.by_maturity(portfolio.ledger, closes, shares)
            row = found["row"].to_numpy()
            totals = figure_table(checkpoint.figures[-count:], measures, checkpoint.extra_figures)
            totals = totals[(totals["alpha"] == alpha) & (totals["horizon"] == horizon)]
            keys = {"model": model, "horizon": horizon, "alpha": alpha}
            table = pd.DataFrame(
                keys | {title: found["group"].to_numpy(), "weight": found["weight"]}
            )
            for name in totals.columns.intersection(FIGURES, sort=False):
                with np.errstate(invalid="ignore"):
                    table[name] = (
                        totals[name].to_numpy()[row] * found[name.removesuffix("_money")] + 0.0
                    )
            table["origin"] = portfolio.returns.index[closes[row] - 1]
            table["method"] = np.where(simulated[row], "scenarios", "covariance")
            parts.append(_with_nav(table, portfolio, closes[row] - 1))
        if not parts:
            raise InputError("The run has no forecasts yet. Finish it with an update.")
        return self._labelled(pd.concat(parts, ignore_index=True))

    def scenarios(self, horizon: int | None = None, *, model: str | None = None) -> pd.DataFrame:
        """A row per scenario from the last close: each position's profit in money, and `weight`.

        horizon: one of the study's, in days.
        model: joint, vecm, historical or filtered-historical; its name, if the study has several.

        Weigh the rows by `weight`, their probability: joint draws more of them from the tails.

        >>> book.scenarios(horizon=1)
        """
        horizon = self.about.level(None, horizon)[1]
        portfolio = self._book()
        measures = self._inputs.settings.measures
        routes = {name: each.on_factors() for name, each in self._inputs.models.at_hand.items()}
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
    ) -> pd.DataFrame:
        """The latest VaR and ES if this whole book were held instead, and their change. No refit.

        positions, weights, quantities, book: one of these, as in `bv.portfolio`.
        value: the money that the weights share.

        A model of the assets values it on its scenarios. For others, the figures are scaled by the
        two books' recent volatility, which is an approximation; `method` says which it is.

        >>> book.what_if(weights={"USD": 0.7, "EUR": 0.3})
        """
        return self._what_if(as_holding(book, weights, positions, quantities, value))

    def _what_if(self, holding: Holding) -> pd.DataFrame:
        trial = WhatIf(self._book(), holding, self._inputs)
        parts = []
        for (_, model), checkpoint in self._each_checkpoint():
            posterior = self._latest_posterior(model) if checkpoint.holds else None
            self._require_finished(model, checkpoint)
            table = trial.figures(model, checkpoint, posterior)
            parts.append(_with_nav(table, trial.new, -1))
        return self._labelled(pd.concat(parts, ignore_index=True))

    def stress(self, count: int = 5, *, series: str | None = None) -> pd.DataFrame:
        """Today's book, held unchanged, on its assets' history. It takes no model.

        series: its name, if the study has several.

        The rows are its `count` worst days and ten-day spells; then its 1% VaR and 2.5% ES in the
        250 days on which that one-day ES was highest. `stand_ins` names whatever was not yet listed
        then, so that a proxy or an estimate took its place.

        >>> book.stress(count=3)
        """
        history = self._inputs.series[pick("series", series, self._inputs.series)]
        measures = measures_at(self._inputs.settings.measures, history, len(history.returns))
        if measures.units == "fraction":
            raise InputError("The stress test takes percent returns. Multiply them by 100.")
        count = whole_number("count", count, 1)
        return _with_nav(stress_table(history, measures.sign, measures.value, count), history, -1)

    def durations(self) -> pd.DataFrame:
        """A row per bond at the last close: its price per 100 with accrued interest, and its value.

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
        """The covariance of the assets' next returns, under a model of the assets.

        It is in the returns' units squared. `model` is its name, if the study has several.

        >>> book.covariance()
        """
        models = self._inputs.models
        fitting = [name for name in models if has_contributions(models.spec(name))]
        if not fitting:
            raise InputError("That needs a portfolio study with joint, o-garch or single-index.")
        posterior = self.posterior(pick("model", model, fitting))
        assert isinstance(posterior._state, Allocating)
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
        """The correlations that go with `covariance`.

        model: its name, if the study has several.

        >>> book.correlation()
        """
        covariance = self.covariance(model)
        sd = pd.Series(np.sqrt(np.diag(covariance)), covariance.index)
        return covariance.div(sd, axis=0).div(sd, axis=1)

    def _latest_posterior(self, model: str) -> Posterior:
        posterior = self.posterior(model)
        self._require_finished(model, self._checkpoints[self._book().name, model])
        return posterior

    def _require_finished(self, model: str, checkpoint: Checkpoint) -> None:
        if checkpoint.state_seen < len(self._book().returns):
            raise InputError(
                f"{model} has not reached the last day. Finish the run with an update."
            )

    def _book(self) -> Portfolio:
        first = next(iter(self._inputs.series.values()))
        if not isinstance(first, Portfolio):
            raise InputError("That needs a portfolio study: bv.portfolio, or bayesvar portfolio.")
        return first


def _grouping(
    portfolio: Portfolio, by: str | None
) -> tuple[str, Callable[[Position, bool], str] | None]:
    """Return a column's title, and what names the group of a line; None groups by maturity."""
    tags = sorted({tag for position in portfolio.book.positions for tag in position.tags})
    on_curves = ["bond", "maturity"] * bool(portfolio.market.data.curves)
    by = one_of("by", by or "asset", ["asset", "type", "currency", *tags, *on_curves])
    if by == "maturity":
        return "asset", None
    if by in ("asset", "bond"):
        return "asset", lambda held, currency: held.conversion.name if currency else held.name
    if by == "type":
        return by, lambda held, _: held.instrument.type
    if by == "currency":
        return by, lambda held, _: held.currency or ""
    return by, lambda held, _: held.tags.get(by, "")


def _shares(
    portfolio: Portfolio, checkpoint: Checkpoint, closes: Array, level: tuple[int, int]
) -> tuple[Array, Array]:
    """Return shares by close, VaR or ES, and row of the profit; and where they are the model's."""
    ledger = portfolio.ledger
    saved = checkpoint.forecasts.shares
    lines = np.array([len(each.lines) for each in ledger.book.statements])[ledger.rows[closes]]
    rates = len(portfolio.market.factors) - len(portfolio.market.columns)
    shares = np.zeros((closes.size, 2, lines.max() + rates))
    simulated = closes > checkpoint.seen - len(saved)
    if simulated.any():
        own = saved[-simulated.sum() :, level[0], level[1], :, : shares.shape[-1]]
        shares[simulated, :, : own.shape[-1]] = own
    for row in np.flatnonzero(~simulated):
        own = portfolio.covariances.at(closes[row])
        shares[row, :, : own.size] = own
    is_line = np.arange(shares.shape[-1]) < lines[:, None, None]
    total = (shares * is_line).sum(axis=-1, keepdims=True)
    return shares / np.where(total == 0, np.inf, total), simulated


def _with_nav(table: pd.DataFrame, history: History, days: Array | int) -> pd.DataFrame:
    """Add each amount of money as a percent of any NAV on those days, and its currency."""
    money = [name for name in table if str(name).endswith("_money")]
    nav = history.money_columns().get("nav")
    for name in money if nav is not None else ():
        table[name.replace("_money", "_nav")] = 100 * table[name] / nav[days]  # type: ignore[index]
    if money and history.currency:
        # A table by currency has a column of that name already.
        table["book_currency" if "currency" in table else "currency"] = history.currency
    return table
