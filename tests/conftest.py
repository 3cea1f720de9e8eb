import gc
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import bayesvar as bv
import bayesvar.compat  # before any test imports ArviZ, which two workers cannot safely do at once
from bayesvar.cli import main
from validation.common import REFERENCE

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]

# Numba and PyTensor make millions of objects as they compile, and collecting them at the usual
# pace takes a tenth of the suite's time.
gc.set_threshold(100_000, 20, 100)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def reference():
    if not REFERENCE.is_dir():
        pytest.skip("no reference data: set BAYESVAR_REFERENCE_DATA to its folder")
    return REFERENCE


@pytest.fixture(scope="session")
def paper_returns(reference):
    return bv.read_returns(reference / "nbp/usdpln_1996_2002.csv")


@pytest.fixture(scope="session")
def returns():
    return bv.example("usdpln").iloc[:400]


@pytest.fixture
def price_file(tmp_path, returns):
    from helpers import write_prices

    return write_prices(tmp_path / "prices.csv", returns)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesvar", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def fund():
    """Return the mixed book under historical simulation and under joint, with its market."""
    from markets import BOOK, market

    live = [row for row in BOOK if row.get("type") != "call"]
    prices, yields = market(days=140)
    desks = ["equity"] * 3 + ["treasury"] * 2 + ["equity", "treasury", "rates", "rates", "equity"]
    rows = [row | {"desk": desk} for row, desk in zip(live, desks, strict=True)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bv.BayesvarWarning)
        study = bv.portfolio(
            prices,
            book=rows,
            currency="USD",
            curves={"USD": yields},
            nav=2e7,
            models=["historical", "joint"],
            alpha=[0.01, 0.05],
            horizon=[1, 5],
            min_history=137,
            draws=512,
        )
    return study, rows, prices, yields
