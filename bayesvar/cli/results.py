"""What a finished run prints."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from bayesvar.api.study import Study
from bayesvar.cli.display import print_frame, print_table
from bayesvar.data.returns import label
from bayesvar.errors import InputError, warn
from bayesvar.formatting import number, p_value, size
from bayesvar.risk.measures import extra_titles
from bayesvar.study.tables import capital_obstacle

MOST_SERIES_SHOWN = 5


def print_closing(study: Study, out: Path, report: bool) -> None:
    print_forecasts(study)
    if len(study.latest) and len(study._inputs.series) <= MOST_SERIES_SHOWN:
        print_backtest(study.backtest())
    if study._factor_models():
        print_frame("Contributions by asset", study.contributions().set_index("model"))
    print_notes(study)
    if obstacle := capital_obstacle(
        study._inputs.settings.measures, study._inputs.settings.judging.capital_rule
    ):
        print(f"\nNo capital was computed. {obstacle}")
    print(f"\nResults are in {out}" + (f"; open {out / 'report.html'}" if report else ""))


def print_notes(study: Study) -> None:
    for note in study.notes:
        warn(note)


def print_forecasts(study: Study) -> None:
    latest = study.latest
    if latest["series"].nunique() > MOST_SERIES_SHOWN:
        first = latest.groupby(["series", "model"], sort=False).head(1)
        _forecast_table("Forecasts", first.assign(model=first["series"] + ", " + first["model"]))
        return
    for series, rows in latest.groupby("series", sort=False):
        _forecast_table(f"{series}: forecast after {label(rows['origin'].max())}", rows)


def _forecast_table(title: str, rows: pd.DataFrame) -> None:
    extras = extra_titles(rows.columns)
    header = ["model", "days", "alpha", "VaR", "95% interval", "ES", "MC error"]
    print_table(
        f"{title} (losses, in percent)",
        [*header, *extras.values()],
        (
            [
                row["model"],
                str(row["horizon"]),
                f"{row['alpha']:g}",
                number(row["var"]),
                " to ".join(filter(None, (number(row["var_low"]), number(row["var_high"])))),
                number(row["es"]),
                number(row["var_mcse"]) if row["var_mcse"] else "",
                *(size(row[name]) for name in extras),
            ]
            for _, row in rows.iterrows()
        ),
    )


def print_backtest(backtest: pd.DataFrame) -> None:
    tested = backtest[(backtest["n"] > 0) & (backtest["horizon"] == backtest["horizon"].min())]
    for (series, horizon), rows in tested.groupby(["series", "horizon"], sort=False):
        print_table(
            f"{series}: backtest of {horizon}-day VaR (Kupiec's test at the 5% level)",
            ["model", "alpha", "days", "exceeded", "expected", "Kupiec p", "test", "zone"],
            (
                [
                    row.model,
                    f"{row.alpha:g}",
                    f"{row.n:,}",
                    str(row.exceedances),
                    f"{row.expected:.1f}",
                    p_value(row.kupiec_p),
                    "rejected" if row.kupiec_p < 0.05 else "held",
                    row.zone,
                ]
                for row in rows.itertuples()
            ),
        )


def print_json(
    study: Study, added: dict[str, int], notes: list[str], failures: list[InputError]
) -> None:
    rows = study.latest.drop(columns=["date", "realized"]).to_dict("records")
    content = {
        "new_days": {name: added.get(name, 0) for name in study._inputs.series},
        "forecasts": [{name: _plain(value) for name, value in row.items()} for row in rows],
        "notes": [*notes, *study.notes],
        "errors": [str(failure) for failure in failures],
    }
    print(json.dumps(content, indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return label(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
