"""The report's figures. Each takes a study, and `series=` if it has several, and gives a Figure."""

import numpy as np
import pandas as pd

from bayesvar.errors import InputError, pick
from bayesvar.formatting import RULES, counted
from bayesvar.report.analysis import style
from bayesvar.report.canvas import (
    NotebookFigure,
    heading,
    legend,
    literal,
    own_text,
    panels,
    time_axis,
)
from bayesvar.report.colours import COLOURS, GREY, INK, colour_of
from bayesvar.report.curves import news_impact, term_structure
from bayesvar.report.volatility import fan, volatility
from bayesvar.risk.basel import MULTIPLIERS
from bayesvar.study.book_results import BookResults

__all__ = [
    "bayes_factors",
    "capital",
    "contributions",
    "fan",
    "news_impact",
    "parameters",
    "pit",
    "sampler",
    "style",
    "term_structure",
    "var",
    "volatility",
    "weights",
]


@own_text()
def var(
    study: BookResults,
    alpha: float | None = None,
    horizon: int | None = None,
    *,
    series: str | None = None,
) -> NotebookFigure:
    """Draw returns with each model's VaR and exceedances, by default at the least alpha.

    horizon: in days; by default the shortest.
    series: its name, if the study has several.

    >>> bv.figures.var(study, alpha=0.05).savefig("var.png")
    """
    study = study.select(series)
    alpha, horizon = study.about.level(alpha, horizon)
    rows, unit = _shown(study, study.forecasts.query("alpha == @alpha and horizon == @horizon"))
    by_model = _by_model(study, rows[rows["realized"].notna()], "no outcome is known yet")
    figure, axes = panels(len(by_model), 1, 1.65 if len(by_model) > 1 else 3, sharex=True)
    for (model, colour, own), each in zip(by_model, axes, strict=True):
        days = own["date"].to_numpy()
        hit = (own["realized"] < -own["var"]).to_numpy()
        each.plot(days, own["realized"], color=GREY, linewidth=0.5)
        each.plot(days, -own["var"], color=colour, linewidth=1)
        each.plot(days[hit], own["realized"][hit], "o", color=INK, markersize=3)
        count = f"{counted(int(hit.sum()), 'exceedance')}, {alpha * len(own):.1f} expected"
        heading(each, f"{literal(model)}{_steered(rows)}: {count}")
        # Each panel holds its own peaks; a VaR far beyond the returns is drawn on a log scale.
        low = rows["realized"].min()
        high = rows["realized"].max()
        deepest = np.fmin(low, -own["var"][np.isfinite(own["var"])].max())
        largest = max(-low, high)
        if deepest < -10 * largest < 0:
            each.set_yscale("symlog", linthresh=largest, linscale=3)
        each.set_ylim(deepest - 0.1 * abs(deepest), 1.1 * max(high, -own["var"].min(), -0.1 * low))
    axes[-1].set_xlabel(time_axis(axes, rows["origin"]))
    span = f"{horizon}-{study.about.period}"
    gap = "\n" if len(axes) == 1 else " "  # one panel is too low for the label on one line
    figure.supylabel(
        f"{span} {_what(study)} and{gap}minus the VaR ({unit})",
        fontsize=10,
        multialignment="center",
    )
    return figure


@own_text()
def capital(study: BookResults, *, series: str | None = None) -> NotebookFigure:
    """Draw capital and its multiplier over time, by the study's rule: by default that of 1996.

    `study` needs alpha 0.01 and horizons 1 and 10, as by default.
    series: its name, if the study has several.

    >>> bv.figures.capital(study)
    """
    study = study.select(series)
    table, unit = _shown(study, study.capital())
    by_model = _by_model(study, table, "capital starts after 250 one-day forecasts")
    figure, (top, bottom) = panels(2, 1, 2.3, sharex=True, height_ratios=[3, 2])
    lines = []
    for number, (_, colour, own) in enumerate(by_model):
        lines += top.plot(own["origin"], own["capital"], color=colour, linewidth=1.2)
        apart = 0.012 * (number - (len(by_model) - 1) / 2)  # or equal multipliers hide each other
        bottom.step(
            own["origin"], own["multiplier"] + apart, color=colour, linewidth=1.2, where="post"
        )
    top.set(ylabel=f"Capital{_steered(table)} ({unit})", ylim=(0, None))
    top.set_ylim(top=1.05 * top.get_ylim()[1])
    rule = table["rule"].iloc[0]
    heading(top, RULES[rule])
    ticks = np.array(MULTIPLIERS["frtb" if rule == "frtb" else "1996"])[[0, 5, 7, 10]]
    bottom.set(ylabel="Multiplier", ylim=(0.97 * ticks[0], 1.03 * ticks[-1]), yticks=ticks)
    bottom.set_xlabel(time_axis([top, bottom], table["origin"]))
    legend(figure, lines, (model for model, _, _ in by_model))
    return figure


@own_text()
def parameters(
    study: BookResults, model: str | None = None, *, series: str | None = None
) -> NotebookFigure:
    """Draw one model's parameters over time: the posterior's centre and its central 95%.

    model, series: their names, if the study has several.

    >>> bv.figures.parameters(bv.rolling("garch", returns, horizon=1))
    """
    study = study.select(series)
    model, colour, rows = _one_model(study, model)
    by_name = list(rows.groupby("parameter", sort=False))
    figure, axes = panels(len(by_name), 4, 1.9)
    for (name, own), each in zip(by_name, axes, strict=True):
        each.fill_between(
            own["date"], own["low"], own["high"], color=colour, alpha=0.2, linewidth=0
        )
        each.plot(own["date"], own["estimate"], color=colour, linewidth=1.2)
        heading(each, literal(str(name)))
    figure.supxlabel(time_axis(axes, rows["date"], 4 if len(axes) > 2 else 8), fontsize=10)
    figure.supylabel("Value", fontsize=10)
    return figure


@own_text()
def weights(
    study: BookResults, model: str | None = None, *, series: str | None = None
) -> NotebookFigure:
    """Draw the weights of an ensemble's members over time.

    model, series: their names, if the study has several.

    >>> bv.figures.weights(study, "ensemble")
    """
    study = study.select(series)
    model, colour, rows = _one_model(study, model)
    rows = rows[rows["parameter"].str.startswith("weight of ")]
    if rows.empty:
        raise InputError(f"{model} is not an ensemble, so it has no weights.")
    table = rows.pivot(index="date", columns="parameter", values="estimate")[
        rows["parameter"].unique()
    ]
    figure, (axes,) = panels(1, 1, 2.2)
    shades = [(colour, share) for share in np.linspace(0.9, 0.2, table.shape[1])]
    areas = axes.stackplot(table.index, table.T, colors=shades, edgecolor="white", linewidth=0.4)
    axes.set(ylabel="Weight (share of 1)", ylim=(0, 1), xlabel=time_axis([axes], table.index))
    legend(figure, areas, (name.removeprefix("weight of ") for name in table))
    return figure


@own_text()
def contributions(
    study: BookResults, model: str | None = None, *, daily: bool = False
) -> NotebookFigure:
    """Draw the 25 largest parts of the latest VaR and ES, or with `daily` the VaR's over time.

    study: of a portfolio or of bonds.
    model: its name, if the study has several.

    >>> bv.figures.contributions(book)
    """
    table, unit = _shown(study, study.contributions(daily=daily))
    if table.empty:
        raise InputError("There is nothing to draw: nothing is held.")
    simulated = table.loc[table["method"] == "scenarios", "model"].unique()
    model = pick(
        "model",
        model or (simulated[0] if len(simulated) == 1 else None),
        list(table["model"].unique()),
    )
    rows = table[table["model"] == model]
    if daily:
        return _over_time(rows.pivot(index="origin", columns="asset", values="var").fillna(0), unit)
    rows = rows.loc[rows["es"].abs().nlargest(25).index].sort_values("es")
    figure, axes = panels(2, 2, 0.8 + 0.22 * len(rows), sharey=True, sharex=True)
    for (name, title), each in zip({"var": "VaR", "es": "ES"}.items(), axes, strict=True):
        each.barh(range(len(rows)), rows[name], color=colour_of(model, study.about.models))
        each.set_yticks(range(len(rows)), map(literal, rows["asset"]))
        each.set_xlabel(f"Contribution to {title} ({unit})")
        each.axvline(0, color=INK, linewidth=0.8)
        each.grid(False)
    return figure


@own_text()
def bayes_factors(study: BookResults, *, series: str | None = None) -> NotebookFigure:
    """Draw each model's running log score, less that of the model that ends highest.

    `study` needs two models or more.
    series: its name, if the study has several.

    >>> bv.figures.bayes_factors(study)
    """
    study = study.select(series)
    table = study.bayes_factors()
    by_model = _by_model(study, table, "no day has a log score from every model")
    figure, (axes,) = panels(1, 1, 3)
    lines = [
        axes.plot(own["date"], own["log_bayes_factor"], color=colour, linewidth=1.3)[0]
        for _, colour, own in by_model
    ]
    axes.set(ylabel="Log Bayes factor (nats)", xlabel=time_axis([axes], table["date"]))
    legend(figure, lines, (model for model, _, _ in by_model))
    return figure


@own_text()
def pit(study: BookResults, *, series: str | None = None) -> NotebookFigure:
    """Draw where returns fell in their forecast distributions. A right model's bars are level.

    series: its name, if the study has several.

    >>> bv.figures.pit(study)
    """
    study = study.select(series)
    bins = 20
    by_model = _by_model(study, study.diagnostics.dropna(subset="pit"), "no outcome is known yet")
    figure, axes = panels(len(by_model), 3, 1.9, sharey=True)
    for (model, colour, own), each in zip(by_model, axes, strict=True):
        reach = 1.96 * np.sqrt((bins - 1) / len(own))
        each.hist(own["pit"], bins, range=(0, 1), density=True, color=colour, edgecolor="white")
        each.axhspan(max(0, 1 - reach), 1 + reach, color=INK, alpha=0.13, linewidth=0)
        each.set_xlim(0, 1)
        heading(each, literal(model if len(model) < 32 else f"{model[:29]}..."))
    figure.supxlabel("Forecast probability of a lower return (PIT)", fontsize=10)
    figure.supylabel("Density", fontsize=10)
    return figure


@own_text()
def sampler(study: BookResults, *, series: str | None = None) -> NotebookFigure:
    """Draw the effective number of draws each day. Crosses mark days with sampler warnings.

    series: its name, if the study has several.

    >>> bv.figures.sampler(study)
    """
    study = study.select(series)
    rows = study.diagnostics.dropna(subset="ess")
    by_model = _by_model(study, rows, "no model here has a sampler")
    figure, axes = panels(len(by_model), 1, 1.3, sharex=True)
    for (model, colour, own), each in zip(by_model, axes, strict=True):
        each.plot(own["date"], own["ess"], color=colour, linewidth=0.8)
        hard = own[own["struggled"]]
        each.plot(hard["date"], hard["ess"], "x", color=INK)
        each.set_ylim(0, None)
        heading(each, literal(model))
    axes[-1].set_xlabel(time_axis(axes, rows["date"]))
    figure.supylabel("Effective draws", fontsize=10)
    return figure


def _over_time(parts: pd.DataFrame, unit: str) -> NotebookFigure:
    largest = parts.abs().mean().nlargest(len(COLOURS) - 2).index
    shown = parts[largest]
    rest = parts.drop(columns=largest)
    if rest.shape[1]:
        shown = pd.concat([shown, rest.sum(axis=1).rename(f"{rest.shape[1]} others")], axis=1)
    figure, (axes,) = panels(1, 1, 3)
    colours = [*COLOURS[: len(largest)], GREY]
    areas, _ = (
        axes.stackplot(shown.index, side.T, colors=colours, linewidth=0, rasterized=True)
        for side in (shown.clip(lower=0), shown.clip(upper=0))
    )
    total = axes.plot(shown.index, shown.sum(axis=1), color=INK, linewidth=0.7)
    axes.set(ylabel=f"Contribution to VaR ({unit})", xlabel=time_axis([axes], shown.index))
    legend(figure, [*areas, *total], [*shown.columns, "total"])
    return figure


def _shown(study: BookResults, table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the table and its unit. A book's figures give way to those in money."""
    if not study.about.in_money:
        return table, study.about.unit
    in_money = {name.removesuffix("_money"): table[name] for name in table.filter(regex="_money$")}
    return table.assign(**in_money), study.about.currency or "money"


def _what(study: BookResults) -> str:
    if study.about.in_money:
        return "profit"
    return "change" if study.about.settings.measures.units == "own" else "log return"


def _steered(rows: pd.DataFrame) -> str:
    return ", calibrated" if "calibrated" in rows else ""


def _by_model(
    study: BookResults, rows: pd.DataFrame, lack: str
) -> list[tuple[str, str, pd.DataFrame]]:
    if rows.empty:
        raise InputError(f"There is nothing to draw: {lack}.")
    models = study.about.models
    return [(name, colour_of(name, models), x) for name, x in rows.groupby("model", sort=False)]


def _one_model(study: BookResults, model: str | None) -> tuple[str, str, pd.DataFrame]:
    rows = study.parameters
    chosen = rows[rows["model"] == pick("model", model, study.about.models)]
    return _by_model(study, chosen, "no parameters are recorded yet")[0]
