"""The run folder's tables."""

from pathlib import Path

from bayesvar.errors import InputError
from bayesvar.study.study import Study


def write_tables(study: Study, folder: Path, rule: str, c: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    study.forecasts.to_csv(folder / "forecasts.csv", index=False)
    study.backtest(c).to_csv(folder / "backtest.csv", index=False)
    try:
        study.capital(rule).to_csv(folder / "capital.csv", index=False)
    except InputError as reason:
        print(reason)
