"""Figures of the tools beside the forecasts."""

from __future__ import annotations

import pandas as pd

from bayesvar.errors import InputError
from bayesvar.report.canvas import NotebookFigure, heading, legend, literal, own_text, panels
from bayesvar.report.colours import COLOURS, INK


@own_text()
def curve(rates: pd.DataFrame, quotes: pd.Series | None) -> NotebookFigure:
    figure, (axes,) = panels(1, 1, 3.2)
    each = zip(rates, COLOURS, strict=False)
    lines = [axes.plot(rates[x], color=colour)[0] for x, colour in each]
    names = list(rates)
    if quotes is not None:
        lines += axes.plot(quotes, "o", color=INK, markersize=3.5)
        names.append(f"quoted {quotes.name} rates")
    axes.set(xlabel="Maturity (years)", ylabel="Rate (%)", xlim=(0, None))
    legend(figure, lines, names)
    return figure


@own_text()
def style(weights: pd.DataFrame) -> NotebookFigure:
    """Draw each index's weight and its 95% interval, across the quantiles of a `bv.style` table.

    `weights` is that table.

    >>> bv.figures.style(bv.style(fund, indices, quantile=[0.25, 0.5, 0.75], monthly=True))
    """
    if not isinstance(weights, pd.DataFrame) or weights.index.names != ["quantile", "index"]:
        raise InputError("Give what bv.style returns for a list of quantiles.")
    by_index = list(weights.groupby(level="index", sort=False))
    figure, axes = panels(len(by_index), 3, 2, sharey=True)
    for (name, rows), each in zip(by_index, axes, strict=True):
        levels = rows.index.get_level_values("quantile")
        each.fill_between(
            levels, rows["low"], rows["high"], color=COLOURS[0], alpha=0.2, linewidth=0
        )
        each.plot(levels, rows["weight"], "o-", color=COLOURS[0], markersize=3.5)
        each.set_xlim(0, 1)
        heading(each, literal(name))
    figure.supxlabel("Quantile of the fund's return", fontsize=10)
    figure.supylabel("Weight", fontsize=10)
    return figure
