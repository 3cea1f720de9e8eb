"""The report: one HTML page with everything inside it."""

import base64
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from functools import cache, partial

import jinja2
import numpy as np
import pandas as pd
from matplotlib import style

from bayesvar import __version__, formatting
from bayesvar.aliases import Json
from bayesvar.data.history import History
from bayesvar.data.oddities import oddities
from bayesvar.data.portfolio import notes_on
from bayesvar.errors import BayesvarWarning, InputError
from bayesvar.formatting import extra_titles, label
from bayesvar.quiet import ignoring
from bayesvar.report import figures, wording
from bayesvar.report.canvas import NotebookFigure, colour_of
from bayesvar.study import tables
from bayesvar.study.book_results import BookResults
from bayesvar.study.health import sampler_health
from bayesvar.study.inputs import Key
from bayesvar.study.record import in_words
from bayesvar.study.workers import Pool, in_order

MOST_SERIES_IN_FULL = 5


def render(
    study: BookResults, series: Sequence[str] | None = None, pool: Pool | None = None
) -> str:
    inputs, latest = study._inputs, study.latest
    alpha, horizon = study._level(None, None)
    overview = sorted(_answers(study), key=_urgency) if latest["series"].nunique() > 1 else []
    present = list(dict.fromkeys([*(row["series"] for row in overview), *latest["series"]]))
    shown = list(series or present[:MOST_SERIES_IN_FULL])
    tasks = ((_in_memory(study._only(name)), name) for name in shown)
    sections = list(in_order(pool if len(shown) > 1 else None, _section, tasks))
    return _template().render(
        version=__version__,
        settings=inputs.settings,
        measures=inputs.latest_measures,
        step=study._period,
        judging=inputs.settings.judging,
        unit=study._unit,
        alpha=alpha,
        horizon=horizon,
        colours={name: colour_of(name, inputs.models) for name in inputs.models},
        overview=overview,
        series_count=len(present),
        sections=sections,
        others=_exceedances(study, set(present) - set(shown)),
        tests=formatting.TEST_TITLES,
        large_loss=formatting.LARGE_LOSS,
    )


def _answers(study: BookResults) -> list[Json]:
    """For each series and model: the headline forecast, the traffic light and the verdict."""
    (alpha, horizon), every, latest = study._level(None, None), study.backtest(), study.latest
    tests = defaultdict(list)
    for row in _records(every[every["horizon"] == horizon]):
        tests[row["series"], row["model"]].append(row)
    rows = _records(latest[(latest["alpha"] == alpha) & (latest["horizon"] == horizon)])
    recent = study._collect(tables.latest, horizon + 1).dropna(subset=["realized", "var"])
    recent = _records(recent[(recent["alpha"] == alpha) & (recent["horizon"] == horizon)])
    outcomes = {(row["series"], row["model"]): row for row in recent}
    for row in rows:
        row["outcome"] = last = outcomes.get((row["series"], row["model"]))
        row["breached"] = bool(last and last["realized"] < -last["var"])
        own = tests[row["series"], row["model"]]
        row["why"] = wording.reasons(own, alpha)
        (headline,) = (x for x in own if x["alpha"] == alpha)
        row |= {k: headline[k] for k in ("verdict", "recent_zone", "exceedances", "expected")}
        period = study._inputs.series[row["series"]].period
        row["window"] = formatting.window(headline["recent_n"], horizon, period)
    return rows


def _urgency(answer: Json) -> tuple[bool, int, float]:
    """Worst first: a breach on the last day, then the traffic light, then the size of the VaR."""
    light = {"red": 0, "yellow": 1}.get(answer["recent_zone"], 2)
    return not answer["breached"], light, -np.nan_to_num(answer["var"], nan=np.inf)


def _exceedances(study: BookResults, series: Container[str]) -> dict[Key, list[tuple]]:
    """The latest first."""
    keys = (key for key in study._inputs.pairs() if key[0] in series)
    found = {key: study._answer(key, (tables.exceedances,)) for key in keys}
    return {
        key: list(zip(*(column.tolist()[::-1] for _, column in rows.items()), strict=True))
        for key, rows in found.items()
        if rows is not None and len(rows)
    }


def _in_memory(study: BookResults) -> BookResults:
    """Of one series: its checkpoints are read once, and it can go to a worker."""
    checkpoints = {key: replace(x, kept={}) for key, x in study._each_checkpoint()}
    answers = {k: x for k, x in study._answers.items() if k[0] in checkpoints}
    return BookResults(study._inputs, checkpoints, answers)


def _section(study: BookResults, name: str) -> Json:
    answers, history = _answers(study), study._inputs.series[name]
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
        "step": history.period,
        "last": label(history.returns.index[-1]),
        "answers": answers,
        "overall": wording.overall({row["model"]: row["verdict"] for row in answers}),
        "notes": study.notes,
        "exceedances": _exceedances(study, {name}),
        "extras": extra_titles(study.latest.columns),
        "contributions": _contributions(study),
        "bonds": _records(study.durations()) if history.bonds else [],
        "maturities": _records(study.contributions(by="maturity")) if history.bonds else [],
        "stress": _records(study.stress()) if study._is_portfolio else [],
        "intervals": [(k, _records(x)) for k, x in study.interval_backtest().groupby("model")],
        "latest": _records(study.latest),
        "large": study._unit == "%" and (study.latest["var"] > formatting.LARGE_LOSS).any(),
        "backtests": [(days, _records(x)) for days, x in study.backtest().groupby("horizon")],
        "comparison": _records(study.compare()) if several else [],
        "capital": _latest_capital(study),
        "health": _records(sampler_health(study).reset_index()),
        "input": _input_lines(history),
        "paths": paths,
        "volatility": {model: _drawn(figures.volatility, study, model) for model in models},
        "figures": {
            name: _drawn(getattr(figures, name), study)
            for name in ("var", "capital", "pit", "sampler", *["bayes_factors"] * several)
        },
    }


def _contributions(study: BookResults) -> Json:
    if not study._is_portfolio:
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


def _input_lines(history: History) -> list[str]:
    returns, held = history.returns, history.portfolio
    readings = [history.reading, history.last_reading, *(x.reading for x in history.parts.values())]
    readings = readings[:3] if history.bonds else readings  # the maturities are read alike
    lines = [str(each) for each in readings if each] + (
        held.terms.notes + notes_on(history) if held else []
    )
    span = f"{len(returns):,} returns, {label(returns.index[0])} to {label(returns.index[-1])}"
    origin = history.example or ("In all" if lines else "Passed in from Python")
    recorded = [] if history.revisions is None else in_words(history.name, history.revisions[::-1])
    return [*lines, f"{origin}: {span}.", *oddities(history), *recorded]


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
        "lost": formatting.value_lost,
        "window": formatting.window,
    }
    return environment.get_template("page.html")
