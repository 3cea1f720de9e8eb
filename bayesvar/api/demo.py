"""The demo's two runs: the paper's models on USD/PLN, and a made-up fund from its files."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesvar.api import runs
from bayesvar.api.books import BookRequest
from bayesvar.api.runs import BookOptions, Destination, Outcome, RunPlan
from bayesvar.data import example_fund
from bayesvar.data.examples import example
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.files.oversight import GivenOversight
from bayesvar.settings import MIN_HISTORY, Execution, Measures, ReadOptions, Sampling, Settings
from bayesvar.study.atomic_files import replacing
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import Inputs, name_models

MODELS = ["garch-skew-t", "garch-stable", "normal", "normal-30", "normal-5", "ensemble"]
DAYS = 1660
DATA = "USD/PLN from the European Central Bank's euro reference rates"
FUND = "fund"  # the folder, inside the demo's, of the fund's files
FUND_HISTORY = 200  # days before its first forecast, which leaves a year and more for capital


def start_series(to: Destination, how: Execution) -> Outcome:
    """Run the paper's models on the bundled series. An earlier demo in the folder is replaced."""
    try:
        earlier = [x.example for x in Folder.open(to.folder).inputs.series.values()] == [DATA]
    except InputError:
        earlier = False
    settings = Settings(Measures(units="percent"), Sampling(), MIN_HISTORY)
    series = {"usdpln": History(example("usdpln").iloc[-DAYS:], example=DATA)}
    inputs = Inputs(series, name_models(MODELS, settings), settings)
    return runs.start(inputs, replace(to, overwrite=to.overwrite or earlier), how, [])


def start_fund(files: Path, to: Destination, how: Execution) -> Outcome:
    """Write the fund's files into that folder, and run it as `bayesvar portfolio` would.

    A file that is there already may have been edited, so it stays unless `to.overwrite` is set.
    """
    paths = _written(files, to.overwrite)
    holding = BookOptions(book=paths["positions"]).holding()
    assert holding
    request = BookRequest(
        holding,
        ReadOptions(),
        prices=[paths["prices"]],
        curves={name: [paths[name]] for name in ("USD", "EUR")},
        currency="USD",
        nav=example_fund.NAV,
        oversight=GivenOversight(paths["limits"], paths["scenarios"]),
    )
    settings = Settings(Measures(), Sampling(), FUND_HISTORY)
    return runs.start_book(request, RunPlan([], settings, replace(to, overwrite=True), how))


def _written(folder: Path, overwrite: bool) -> dict[str, str]:
    prices, curves = example_fund.market()
    tables = {name: x.reset_index() for name, x in {"prices": prices, **curves}.items()}
    tables["positions"] = example_fund.positions()
    tables["limits"] = pd.DataFrame(example_fund.LIMITS)
    tables["scenarios"] = example_fund.scenarios(prices.index)
    folder.mkdir(exist_ok=True)
    paths = {name: folder / f"{name}.csv" for name in tables}
    for name, table in tables.items():
        if overwrite or not paths[name].exists():
            with replacing(paths[name]) as file:
                table.to_csv(file, index=False)
    return {name: str(path) for name, path in paths.items()}
