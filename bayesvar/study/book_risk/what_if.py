"""The latest figures for another book, with no refit."""

import numpy as np
import pandas as pd

from bayesvar.books.changing import traded
from bayesvar.books.holding import Holding
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.units import as_profit
from bayesvar.data.lags import lags
from bayesvar.errors import InputError, warn
from bayesvar.formatting import label
from bayesvar.kernels.threads import numerics
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import Forecaster, figure_table, measures_at
from bayesvar.study.inputs import Inputs, check_instruments
from bayesvar.study.posterior import Posterior

FIGURES = ["var", "es", "var_money", "es_money"]


class WhatIf:
    def __init__(self, old: Portfolio, holding: Holding, inputs: Inputs) -> None:
        if holding.dated or (holding.sizes is None and holding.value is None):
            raise InputError("Give one book, with no dates: its rows, or its sizes by asset.")
        self._old = old
        self._measures = inputs.settings.measures
        self.new = traded(old, holding, {})
        check_instruments(inputs.models.at_hand, self.new)
        if self.new.followed_agreement(old) < len(self.new.returns):
            raise InputError(
                "That book has closes or spreads that the run has not followed up to "
                f"{label(self.new.returns.index[-1])}. Make the trade in an update, on a copy."
            )
        for position in self.new.holdings.statement.sizes.keys() - self.new.holdings.units.keys():
            warn(f"{position.label} has expired or been redeemed, so it adds no risk.")
        for lag in lags({old.name: self.new}, {}):
            warn(str(lag))

    def figures(
        self, model: str, checkpoint: Checkpoint, posterior: Posterior | None
    ) -> pd.DataFrame:
        """`posterior` is that of a model which values any book on its scenarios."""
        before = figure_table(checkpoint.figures[-1], self._measures, checkpoint.extra_figures)
        after = self._revalued(model, posterior, before) if posterior else self._rescaled(before)
        table = after[["horizon", "alpha", *after.columns.intersection(FIGURES, sort=False)]]
        changes = {f"{x}_change": table[x] - before.get(x, np.nan) for x in table.columns[2:]}
        table = table.assign(**changes, method="scenarios" if posterior else "covariance")
        table.insert(0, "model", model)
        return table

    def _revalued(self, model: str, posterior: Posterior, before: pd.DataFrame) -> pd.DataFrame:
        def figures(book: Portfolio) -> pd.DataFrame:
            measures = measures_at(self._measures, book, len(book.returns))
            forecaster = Forecaster(
                posterior.model, posterior._state, book.observations(), measures
            )
            with numerics():
                found, gap = forecaster.figures(posterior._context.scale)
            if gap:
                raise InputError(f"{model} has no forecast for that book: {gap}.")
            return figure_table(found, measures, ())

        after = figures(self.new)
        if self._measures.calibrate or posterior._outdated:  # the stored figures are not its own
            steered = (before[["var", "es"]] / figures(self._old)[["var", "es"]]).fillna(1)
            for name in after.columns.intersection(FIGURES):
                after[name] *= steered[name.removesuffix("_money")]
        return after

    def _rescaled(self, before: pd.DataFrame) -> pd.DataFrame:
        """Scale the figures by the two books' recent volatility."""
        books = self._old, self.new
        was, now = (
            x.covariances.at(len(x.returns))[: len(x.ledger.statement(-1).lines)].sum()
            for x in books
        )
        old_value, new_value = (book.values()[-1] for book in books)
        sign = self._measures.sign
        after = before[["horizon", "alpha"]].copy()
        for name in ("var", "es"):
            after[name] = before[name] * (np.sqrt(now / was) if was else np.nan)
        for name in () if np.isnan(new_value) else ("var", "es"):
            then = -sign * old_value * as_profit(-sign * before[name])
            later = -sign * new_value * as_profit(-sign * after[name])
            after[f"{name}_money"] = later * (before.get(f"{name}_money", then) / then).fillna(1)
        return after
