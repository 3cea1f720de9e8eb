"""What a risk manager asks of a book: where its risk comes from, and what would change it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books import attribution
from bayesvar.books.stress import stress_table
from bayesvar.data.history import History
from bayesvar.data.holdings import Holding, Sizes
from bayesvar.data.panel import as_profit
from bayesvar.data.portfolio import in_use, traded
from bayesvar.errors import InputError, flag, one_of, pick, whole_number
from bayesvar.files.given import is_path
from bayesvar.files.weights import read_bonds
from bayesvar.inference.state import Allocating
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.specs import has_contributions
from bayesvar.settings import Measures
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import Forecaster, figure_table, measures_at
from bayesvar.study.results import Results

_FIGURES = ["var", "es", "var_money", "es_money"]


class BookResults(Results):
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
        by: for bonds, "bond" (the default) or "maturity". A maturity's `weight` is the percent
            that the book gains if that zero rate rises by one point.
        alpha, horizon: one of the study's tail probabilities, and one of its horizons in days.

        `method` is "scenarios" for joint and the factor models. A model of the book's own history
        has none, so its figures are shared out by recent "covariance".

        >>> book.contributions(alpha=0.01)
        """
        (alpha, horizon), history = self._level(alpha, horizon), self._book()
        measures, parts = self._inputs.settings.measures, []
        level = measures.horizon.index(horizon), measures.alpha.index(alpha)
        if by is not None and not history.bonds:
            raise InputError("Only bonds have contributions by bond or maturity. Leave by= out.")
        by_bond = bool(history.bonds) and one_of("by", by or "bond", ("bond", "maturity")) == "bond"
        for (_, model), checkpoint in self._each_checkpoint():
            count = len(checkpoint.figures) if flag("daily", daily) else 1
            days = np.arange(checkpoint.seen - count, checkpoint.seen)
            shares, simulated = _shares(history, checkpoint, days, level, by_bond)
            names, weights, touched = _held(history, days, by_bond)
            totals = figure_table(checkpoint.figures[-count:], measures, checkpoint.extra_figures)
            totals = totals[(totals["alpha"] == alpha) & (totals["horizon"] == horizon)]
            row, column = np.nonzero(touched)
            table = pd.DataFrame(
                {"model": model, "horizon": horizon, "alpha": alpha, "asset": names[column]}
            ).assign(weight=weights[row, column])
            for name in totals.columns.intersection(_FIGURES, sort=False):
                with np.errstate(invalid="ignore"):
                    table[name] = (
                        totals[name].to_numpy()[row] * shares[row, int("es" in name), column]
                    )
            method = np.where(simulated[row], "scenarios", "covariance")
            parts.append(table.assign(origin=history.returns.index[days[row]], method=method))
        if not parts:
            raise InputError("The run has no forecasts yet. Finish it with an update.")
        return self._labelled(pd.concat(parts, ignore_index=True))

    def what_if(
        self,
        positions: Sizes | None = None,
        *,
        weights: Sizes | None = None,
        quantities: Sizes | None = None,
        value: float | None = None,
    ) -> pd.DataFrame:
        """The latest VaR and ES if this whole book were held instead, and their change. No refit.

        positions, weights, quantities: one of these, by asset, as in `bv.portfolio`.
        value: the money that the weights share.

        joint values it on its scenarios. For other models, the figures are scaled by the two
        books' recent volatility, which is an approximation; `method` says which it is.

        >>> book.what_if(weights={"USD": 0.7, "EUR": 0.3})
        """
        return self._what_if(self._holding(weights, positions, quantities, value))

    def _holding(
        self,
        weights: Sizes | None,
        positions: Sizes | None,
        quantities: Sizes | None,
        value: float | None,
        fx: Mapping[str, str] | None = None,
    ) -> Holding:
        given = Holding.of(weights, positions, quantities, value, fx)
        if not (self._holds_bonds and is_path(positions)):
            return given
        return replace(read_bonds(str(positions)), fx=given.fx)

    def _what_if(self, holding: Holding) -> pd.DataFrame:
        old, given = self._book(), self._inputs.settings.measures
        if holding.dated or (holding.sizes is None and holding.value is None):
            raise InputError("Give one book, by asset: its positions, weights or quantities.")
        new, size, parts = traded(old, holding, {}, given.value), len(old.returns), []
        for (_, model), checkpoint in self._each_checkpoint():
            if checkpoint.state_seen < size:
                raise InputError(
                    f"{model} has not reached the last day. Finish the run with an update."
                )
            before = figure_table(checkpoint.figures[-1], given, checkpoint.extra_figures)
            if checkpoint.holds:
                after = self._revalued(model, new, before)
            else:
                after = _rescaled(old, new, before, given)
            table = after[["horizon", "alpha", *after.columns.intersection(_FIGURES, sort=False)]]
            changes = {f"{x}_change": table[x] - before.get(x, np.nan) for x in table.columns[2:]}
            table = table.assign(
                **changes, method="scenarios" if checkpoint.holds else "covariance"
            )
            table.insert(0, "model", model)
            parts.append(table)
        return self._labelled(pd.concat(parts, ignore_index=True))

    def _revalued(self, model: str, new: History, before: pd.DataFrame) -> pd.DataFrame:
        posterior, given = self.posterior(model), self._inputs.settings.measures

        def figures(history: History) -> pd.DataFrame:
            measures = measures_at(given, history, len(history.returns))
            forecaster = Forecaster(
                posterior.model, posterior._state, history.observations(), measures
            )
            with numerics():
                found, gap = forecaster.figures(posterior._context.scale)
            if gap:
                raise InputError(f"{model} has no forecast for that book: {gap}.")
            return figure_table(found, measures, ())

        after = figures(new)
        if given.calibrate or posterior._outdated:  # the stored figures are not the model's own
            steered = (before[["var", "es"]] / figures(self._book())[["var", "es"]]).fillna(1)
            for name in after.columns.intersection(_FIGURES):
                after[name] *= steered[name.removesuffix("_money")]
        return after

    def stress(self, count: int = 5, *, series: str | None = None) -> pd.DataFrame:
        """Today's book, held unchanged, on its assets' history. It takes no model.

        series: its name, if the study has several.

        The rows are its `count` worst days and ten-day spells; then its 1% VaR and 2.5% ES in the
        250 days on which that one-day ES was highest.

        >>> book.stress(count=3)
        """
        history = self._inputs.series[pick("series", series, self._inputs.series)]
        measures = measures_at(self._inputs.settings.measures, history, len(history.returns))
        if measures.units == "fraction":
            raise InputError("The stress test takes percent returns. Multiply them by 100.")
        return stress_table(history, measures.sign, measures.value, whole_number("count", count, 1))

    def durations(self) -> pd.DataFrame:
        """A row per bond at the last close: its price per 100 with accrued interest, and its value.

        `duration` is in years, for a parallel move of the zero rates; `dv01` is the money lost if
        they rise by 0.01 points.

        >>> bond = {"face": 1e6, "coupon": 4, "maturity": 10}
        >>> bv.bonds("treasury.csv", bond, horizon=1).durations()
        """
        if not (bonds := self._book().bonds):
            raise InputError("That needs a study of bonds: bv.bonds, or bayesvar bonds.")
        return bonds.durations()

    def covariance(self, model: str | None = None) -> pd.DataFrame:
        """The covariance of the assets' next returns, under joint or a factor model.

        It is in the returns' units squared. `model` is its name, if the study has several.

        >>> book.covariance()
        """
        models = self._inputs.models
        fitting = [name for name in models if has_contributions(models.spec(name))]
        if not fitting:
            raise InputError("That needs a portfolio study with joint, o-garch or single-index.")
        posterior, history = self.posterior(pick("model", model, fitting)), self._book()
        assert isinstance(posterior._state, Allocating)
        names, used = history.panel.names, in_use(history, len(history.returns))
        if history.bonds:
            factors = history.bonds.factors
            names, used = factors.names, np.array(factors.returns.any(axis=0))
        return pd.DataFrame(posterior._state.covariance(posterior._past), names, names).loc[
            used, used
        ]

    def correlation(self, model: str | None = None) -> pd.DataFrame:
        """The correlations that go with `covariance`.

        model: its name, if the study has several.

        >>> book.correlation()
        """
        covariance = self.covariance(model)
        sd = pd.Series(np.sqrt(np.diag(covariance)), covariance.index)
        return covariance.div(sd, axis=0).div(sd, axis=1)

    @property
    def _is_portfolio(self) -> bool:
        return next(iter(self._inputs.series.values())).portfolio is not None

    @property
    def _holds_bonds(self) -> bool:
        return next(iter(self._inputs.series.values())).bonds is not None

    def _book(self) -> History:
        if not self._is_portfolio:
            raise InputError("That needs a portfolio study: bv.portfolio, or bayesvar portfolio.")
        return next(iter(self._inputs.series.values()))


def _shares(
    history: History, checkpoint: Checkpoint, days: Array, level: tuple[int, int], by_bond: bool
) -> tuple[Array, Array]:
    """By day, VaR or ES, and asset; and on which days they are the model's own."""
    width = history.held.shape[1]
    shares = np.zeros((days.size, 2, width + (len(history.bonds.names) if history.bonds else 0)))
    simulated = days >= checkpoint.seen - len(checkpoint.shares)
    if count := int(simulated.sum()):
        own = checkpoint.shares[-count:, level[0], level[1]]
        shares[simulated, :, : own.shape[-1]] = own
    for row in np.flatnonzero(~simulated):
        shares[row] = attribution.covariances(history, days[row] + 1)
    shares = shares[..., width:] if by_bond else shares[..., :width]
    total = shares.sum(axis=-1, keepdims=True)
    return shares / np.where(total == 0, np.inf, total), simulated


def _held(history: History, days: Array, by_bond: bool) -> tuple[Array, Array, Array]:
    """The names; and by day and name, the weights and whether it bears risk."""
    if not (by_bond and history.bonds):
        weights = history.held[days]
        return np.array(history.panel.names), weights, history.panel.pricing.touched(weights)
    weights = history.bonds.weights[days]
    return np.array(history.bonds.names), weights, weights != 0


def _rescaled(old: History, new: History, before: pd.DataFrame, given: Measures) -> pd.DataFrame:
    size, after = len(old.returns), before[["horizon", "alpha"]].copy()
    was, now = (attribution.covariances(x, size).sum() for x in (old, new))
    values = [each.values(given.value)[-1] for each in (old, new)]
    for name in ("var", "es"):
        after[name] = before[name] * (np.sqrt(now / was) if was else np.nan)
    for name in ("var", "es") * (not np.isnan(values[1])):
        then, later = (
            -given.sign * value * as_profit(-given.sign * table[name])
            for value, table in zip(values, (before, after), strict=True)
        )
        after[f"{name}_money"] = later * (before.get(f"{name}_money", then) / then).fillna(1)
    return after
