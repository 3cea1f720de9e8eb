"""Figures of one posterior: the news impact curve, and the term structure of volatility."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesvar.data.periods import period_of
from bayesvar.report.canvas import NotebookFigure, heading, own_text, panels
from bayesvar.report.volatility import chosen
from bayesvar.study.posterior import Posterior
from bayesvar.study.results import Results


@own_text()
def news_impact(
    source: Results | Posterior, model: str | None = None, *, series: str | None = None
) -> NotebookFigure:
    """Draw the volatility after each of tomorrow's possible returns, with its 95% band.

    source: a study or a posterior.
    model, series: their names, if the study has several.

    >>> bv.figures.news_impact(posterior)
    """
    posterior, colour, unit = chosen(source, model, series)
    figure, (axes,) = panels(1, 1, 3)
    _curve(axes, posterior.news_impact(), colour)
    axes.set(xlabel=f"The next return ({unit})", ylabel=f"Volatility after it ({unit})")
    heading(axes, "News impact")
    return figure


@own_text()
def term_structure(
    source: Results | Posterior,
    model: str | None = None,
    horizon: int = 60,
    *,
    series: str | None = None,
) -> NotebookFigure:
    """Draw each coming day's volatility, with its 95% band if the model has a closed form.

    source: a study or a posterior.
    horizon: in days.
    model, series: their names, if the study has several.

    >>> bv.figures.term_structure(posterior, horizon=20)
    """
    posterior, colour, unit = chosen(source, model, series)
    figure, (axes,) = panels(1, 1, 3)
    _curve(axes, posterior.term_structure(horizon), colour)
    period = period_of(posterior.returns.index).capitalize()
    axes.set(xlabel=f"{period}s from the last close", ylabel=f"Volatility ({unit})")
    heading(axes, "Term structure of volatility")
    return figure


def _curve(axes: Axes, table: pd.DataFrame, colour: str) -> None:
    band = table["volatility_low"], table["volatility_high"]
    axes.fill_between(table.index, *band, color=colour, alpha=0.3, linewidth=0)
    axes.plot(table.index, table["volatility"], color=colour)
    axes.set_ylim(0, 1.1 * np.nanmax([table["volatility"], table["volatility_high"]]))
