"""The report: one HTML page with everything inside it."""

import base64
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial

import jinja2
import numpy as np
import pandas as pd
from matplotlib import style

from bayesvar import __version__, formatting
from bayesvar.aliases import Json
from bayesvar.errors import BayesvarWarning, InputError
from bayesvar.formatting import book_in_words, extra_titles, label
from bayesvar.quiet import ignoring
from bayesvar.report import figures, wording
from bayesvar.report.canvas import NotebookFigure, colour_of
from bayesvar.study.book_results import BookResults
from bayesvar.study.health import sampler_health
from bayesvar.study.inputs import Key
from bayesvar.study.workers import Pool, in_order

MOST_SERIES_IN_FULL = 5


def render(
    study: BookResults, series: Sequence[str] | None = None, pool: Pool | None = None
) -> str:
    about = study.about
    latest = study.latest
    alpha, horizon = about.level(None, None)
    overview = sorted(_answers(study), key=_urgency) if latest["series"].nunique() > 1 else []
    present = list(dict.fromkeys([*(row["series"] for row in overview), *latest["series"]]))
    shown = list(series or present[:MOST_SERIES_IN_FULL])
    tasks = ((study.select(name), name) for name in shown)
    sections = list(in_order(pool if len(shown) > 1 else None, _section, tasks))
    others = set(present) - set(shown)
    return _template().render(
        version=__version__,
        about=about,
        settings=about.settings,
        measures=about.measures,
        step=about.period,
        judging=about.settings.judging,
        unit=about.unit,
        currency=about.currency or "money",
        alpha=alpha,
        horizon=horizon,
        colours={name: colour_of(name, about.models) for name in about.models},
        overview=overview,
        series_count=len(present),
        sections=sections,
        others=_exceedances(study, others) if others else {},
        tests=formatting.TEST_TITLES,
        large_loss=formatting.LARGE_LOSS,
    )


def _answers(study: BookResults) -> list[Json]:
    """For each series and model: the headline forecast, the traffic light and the verdict."""
    alpha, horizon = study.about.level(None, None)
    every = study.backtest()
    latest = study.latest
    periods = study.about.series
    tests = defaultdict(list)
    for row in _records(every[every["horizon"] == horizon]):
        tests[row["series"], row["model"]].append(row)
    rows = _records(latest[(latest["alpha"] == alpha) & (latest["horizon"] == horizon)])
    recent = _records(study.last_outcomes[study.last_outcomes["alpha"] == alpha])
    outcomes = {(row["series"], row["model"]): row for row in recent}
    for row in rows:
        row["outcome"] = last = outcomes.get((row["series"], row["model"]))
        row["breached"] = bool(last and last["realized"] < -last["var"])
        own = tests[row["series"], row["model"]]
        row["why"] = wording.reasons(own, alpha)
        (headline,) = (x for x in own if x["alpha"] == alpha)
        row |= {k: headline[k] for k in ("verdict", "recent_zone", "exceedances", "expected")}
        row["window"] = formatting.window(headline["recent_n"], horizon, periods[row["series"]])
    return rows


def _urgency(answer: Json) -> tuple[bool, int, float]:
    """Worst first: a breach on the last day, then the traffic light, then the size of the VaR."""
    light = {"red": 0, "yellow": 1}.get(answer["recent_zone"], 2)
    return not answer["breached"], light, -np.nan_to_num(answer["var"], nan=np.inf)


def _exceedances(study: BookResults, series: Collection[str]) -> dict[Key, list[tuple]]:
    """Return each breach's date, outcome, VaR and ES, the latest first; for a book, in money."""
    table = study.breaches[study.breaches["series"].isin(series)]
    suffix = "_money" if study.about.in_money else ""
    columns = ["date", *(name + suffix for name in ("realized", "var", "es"))]
    return {
        key: list(zip(*(rows[name].tolist()[::-1] for name in columns), strict=True))
        for key, rows in table.groupby(["series", "model"], sort=False)
    }


def _section(study: BookResults, name: str) -> Json:
    about = study.about
    answers = _answers(study)
    positions = study.positions() if about.is_book else pd.DataFrame()
    on_curves = "duration" in positions
    models = [row["model"] for row in answers]
    paths = {}
    for model in models:
        drawn = _drawn(figures.weights, study, model)
        paths[model] = (
            drawn | {"weights": True}
            if "image" in drawn
            else _drawn(figures.parameters, study, model)
        )
    several = len(models) > 1
    return {
        "name": name,
        "step": about.period,
        "last": label(study.latest["origin"].max()),
        "answers": answers,
        "overall": wording.overall({row["model"]: row["verdict"] for row in answers}),
        "notes": study.notes,
        "exceedances": _exceedances(study, {name}),
        "extras": extra_titles(study.latest.columns, about.currency),
        "book": book_in_words(positions, answers[0]) if about.is_book else "",
        "positions": _records(positions) if about.in_money else [],
        "contributions": _contributions(study),
        "bonds": _records(study.durations()) if on_curves else [],
        "maturities": _records(study.contributions(by="maturity")) if on_curves else [],
        "stress": _records(study.stress()) if study.about.is_book else [],
        "intervals": [(k, _records(x)) for k, x in study.interval_backtest().groupby("model")],
        "latest": _records(study.latest),
        "large": about.unit == "%"
        and not about.in_money
        and (study.latest["var"] > formatting.LARGE_LOSS).any(),
        "backtests": [(days, _records(x)) for days, x in study.backtest().groupby("horizon")],
        "comparison": _records(study.compare()) if several else [],
        "capital": _latest_capital(study),
        "health": _records(sampler_health(study).reset_index()),
        "input": about.sources(name),
        "paths": paths,
        "volatility": {model: _drawn(figures.volatility, study, model) for model in models},
        "figures": {
            name: _drawn(getattr(figures, name), study)
            for name in ("var", "capital", "pit", "sampler", *["bayes_factors"] * several)
        },
    }


def _contributions(study: BookResults) -> Json:
    if not study.about.is_book:
        return {}
    over_time = partial(figures.contributions, daily=True)
    return {
        name: (
            _records(rows),
            _drawn(figures.contributions, study, name),
            _drawn(over_time, study, name),
        )
        for name, rows in study.contributions().groupby("model", sort=False)
    }


def _latest_capital(study: BookResults) -> list[Json]:
    try:
        return _records(study.capital().groupby("model", sort=False).tail(1))
    except InputError:
        return []


def _drawn(draw: Callable[..., NotebookFigure], *arguments: object) -> Json:
    try:
        # The page is the same whatever the user's matplotlibrc says, and has its own captions.
        with style.context("default"), ignoring(BayesvarWarning):
            return {"image": base64.b64encode(draw(*arguments).as_final_svg()).decode()}
    except InputError as reason:
        return {"reason": str(reason)}


def _records(table: pd.DataFrame) -> list[Json]:
    return table.to_dict("records")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesvar.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": formatting.number,
        "p_value": formatting.p_value,
        "percent": formatting.percent,
        "size": formatting.size,
        "day": label,
        "money": formatting.money,
        "lost": formatting.value_lost,
        "window": formatting.window,
    }
    return environment.get_template("page.html")
