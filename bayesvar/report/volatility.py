"""Figures of one posterior: its volatility and residuals, and its future paths."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from bayesvar.data.periods import period_of
from bayesvar.errors import BayesvarWarning, InputError, pick
from bayesvar.quiet import ignoring
from bayesvar.report.canvas import NotebookFigure, heading, legend, own_text, panels, time_axis
from bayesvar.report.colours import COLOURS, GREY, INK, colour_of
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Results

FAN_LEVELS = (0.98, 0.9, 0.5)


@own_text()
def volatility(
    source: Results | Posterior, model: str | None = None, *, series: str | None = None
) -> NotebookFigure:
    """Draw the daily sd with its 95% band, and a QQ plot of the residuals against its own law.

    source: a study or a posterior.
    model, series: their names, if the study has several.

    A model of a book's assets, or one that is code and was not supplied, shows its forecasts'.

    >>> bv.figures.volatility(posterior)
    """
    try:
        posterior, colour, unit = chosen(source, model, series)
        table = posterior.volatility()
    except InputError:
        if isinstance(source, Posterior):
            raise
        table, colour, unit = _as_forecast(source.select(series), model)
        posterior = None
    figure, (left, right) = panels(2, 2, 2.8, width_ratios=[5, 2])
    returns = (table["residual"] * table["volatility"]).abs()
    left.plot(table.index, returns, color=GREY, linewidth=0.4)
    if "volatility_low" in table:
        band = table["volatility_low"], table["volatility_high"]
        left.fill_between(table.index, *band, color=colour, alpha=0.3, linewidth=0, rasterized=True)
    left.plot(table.index, table["volatility"], color=colour, linewidth=0.9)
    left.set(ylabel=f"Volatility ({unit})", xlabel=time_axis([left], table.index), ylim=(0, None))
    heading(left, "Volatility, over the sizes of the shocks")
    residuals = np.sort(table["residual"][np.isfinite(table["residual"])])
    scores = special.ndtri((np.arange(residuals.size) + 0.5) / max(1, residuals.size))
    right.plot(scores, residuals, "o", color=colour, markersize=2, rasterized=True)
    right.axline((0, 0), slope=1, color=GREY, linewidth=1, label="normal")
    if posterior and residuals.size > 20:
        right.plot(*_own_law(posterior, scores[-1]), color=INK, linewidth=0.8, label="its own law")
    right.set(xlabel="Normal quantile", ylabel="Residual")
    right.legend(frameon=False, fontsize=8)
    heading(right, "QQ plot")
    return figure


@own_text()
def fan(
    source: Results | Posterior,
    model: str | None = None,
    horizon: int = 20,
    *,
    series: str | None = None,
) -> NotebookFigure:
    """Draw the summed return over the coming days: its median and central bands.

    source: a study or a posterior.
    horizon: in days.
    model, series: their names, if the study has several.

    >>> bv.figures.fan(posterior, horizon=20)
    """
    posterior, colour, unit = chosen(source, model, series)
    sums = np.pad(posterior.simulate(horizon).cumsum(axis=1), [(0, 0), (1, 0)])
    past = posterior.returns.to_numpy()[-3 * horizon :]
    figure, (axes,) = panels(1, 1, 3)
    axes.plot(range(-past.size, 1), np.r_[0, past.cumsum()] - past.sum(), color=INK, linewidth=1)
    days = range(horizon + 1)
    band = partial(axes.fill_between, days, color=colour, linewidth=0)
    areas = [
        band(*np.quantile(sums, [0.5 - x / 2, 0.5 + x / 2], 0), alpha=k)
        for x, k in zip(FAN_LEVELS, (0.15, 0.3, 0.5), strict=True)
    ]
    median = axes.plot(days, np.median(sums, axis=0), color=colour)
    period = period_of(posterior.returns.index).capitalize()
    axes.set(xlabel=f"{period}s from the last close", ylabel=f"Summed return ({unit})")
    legend(figure, [*areas, *median], [*(f"central {x:.0%}" for x in FAN_LEVELS), "median"])
    return figure


def chosen(
    source: Results | Posterior, model: str | None, series: str | None
) -> tuple[Posterior, str, str]:
    if isinstance(source, Posterior):
        if model or series:
            raise InputError("A posterior has one model and one series. Leave their names out.")
        return source, COLOURS[0], "the returns' units"
    models = source.about.models
    model = pick("model", model, models)
    return source.posterior(model, series), colour_of(model, models), source.about.unit


def _as_forecast(study: Results, model: str | None) -> tuple[pd.DataFrame, str, str]:
    model = pick("model", model, study.about.models)
    rows = study.forecasts
    rows = rows[(rows["model"] == model) & (rows["horizon"] == 1) & np.isfinite(rows["volatility"])]
    rows = rows.dropna(subset="realized").drop_duplicates("date").set_index("date")
    if rows.empty:
        raise InputError("There is nothing to draw: no one-day volatility has met its outcome yet.")
    table = rows[["volatility"]].assign(
        residual=(rows["realized"] - rows["mean"]) / rows["volatility"]
    )
    return table, colour_of(model, study.about.models), study.about.unit


def _own_law(posterior: Posterior, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return normal quantiles, and tomorrow's standardised ones at the same levels."""
    scores = np.linspace(-reach, -0.2, 8)
    levels = special.ndtr(scores).tolist()
    try:
        with ignoring(BayesvarWarning):
            long, short = (posterior.forecast(levels, side=side) for side in ("long", "short"))
    except InputError:
        return np.empty(0), np.empty(0)
    mean, sd = long[["mean", "volatility"]].iloc[0]
    quantiles = (np.r_[-long["var"], short["var"][::-1]] - mean) / (sd if sd < np.inf else np.nan)
    return np.r_[scores, -scores[::-1]], quantiles
