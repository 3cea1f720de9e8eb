"""The report's opening: each series' headline, and which of many series follow in full."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar import formatting
from bayesvar.aliases import Json
from bayesvar.formatting import confidence
from bayesvar.report import model_tables, wording
from bayesvar.report.tables import Table
from bayesvar.study.book_results import BookResults

MOST_SERIES_IN_FULL = 5


class Overview(NamedTuple):
    """The opening of a report on several series."""

    table: Table  # empty for one series
    shown: list[str]  # the series that follow in full
    others: set[str]  # of these, only the exceedances are listed


def overview_of(study: BookResults, series: Sequence[str] | None) -> Overview:
    about = study.about
    present = list(dict.fromkeys(study.latest["series"]))
    table = Table("", [])
    if len(present) > 1:
        rows = sorted(answers(study), key=_urgency)
        present = list(dict.fromkeys(row["series"] for row in rows))
        title = f"Overview: {confidence(about.level(None, None).alpha)} VaR for the {ahead(study)}"
        title += f", by {about.models[0]}" * (len(about.models) == 1)
        title += f" ({about.unit})"
        table = model_tables.overview(pd.DataFrame(rows), title)
    shown = list(series or present[:MOST_SERIES_IN_FULL])
    return Overview(table, shown, set(present) - set(shown))


def ahead(study: BookResults) -> str:
    """Return the span of the headline forecast, as "next day"."""
    horizon = study.about.level(None, None).horizon
    period = study.about.period
    return f"next {period}" if horizon == 1 else f"next {horizon} {period}s"


def answers(study: BookResults) -> list[Json]:
    """Return the headline forecast, traffic light and verdict of each series and model."""
    alpha, horizon = study.about.level(None, None)
    every = study.backtest()
    latest = study.latest
    periods = study.about.series
    tests = defaultdict(list)
    for row in every[every["horizon"] == horizon].to_dict("records"):
        tests[row["series"], row["model"]].append(row)
    rows = latest[(latest["alpha"] == alpha) & (latest["horizon"] == horizon)].to_dict("records")
    recent = study.last_outcomes[study.last_outcomes["alpha"] == alpha].to_dict("records")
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


def exceedance_tables(study: BookResults, series: Collection[str], named: bool) -> Iterator[Table]:
    """Yield a table of exceedances for each model. If `named`, its title has its series."""
    breaches = study.breaches[study.breaches["series"].isin(list(series))]
    for (name, model), rows in breaches.groupby(["series", "model"], sort=False):
        yield model_tables.exceedances(rows, f"{name}, {model}" if named else model, study.about)


def _urgency(answer: Json) -> tuple[bool, int, float]:
    """Rank an answer: by a breach on the last day, then its light, then the size of its VaR."""
    light = {"red": 0, "yellow": 1}.get(answer["recent_zone"], 2)
    return not answer["breached"], light, -np.nan_to_num(answer["var"], nan=np.inf)
