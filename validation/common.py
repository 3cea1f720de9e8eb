"""Outside data, and reporting."""

import os
import sys
from pathlib import Path

import pandas as pd

import bayesvar as bv

REFERENCE = Path(
    os.environ.get("BAYESVAR_REFERENCE_DATA", Path(__file__).parents[2] / "shared/data")
)


def reference_file(name: str) -> Path:
    if not (REFERENCE / name).exists():
        sys.exit(f"This study needs {name}. Set BAYESVAR_REFERENCE_DATA to the folder holding it.")
    return REFERENCE / name


def paper_returns() -> pd.Series:
    return bv.read_returns(reference_file("nbp/usdpln_1996_2002.csv"))


def moments(posterior: bv.Posterior) -> pd.DataFrame:
    """Means and sds of the very draws that forecasts use, not of chains started from them."""
    state = posterior._state
    draws = pd.DataFrame(dict(state.draws))
    mean = state.weights @ draws
    return pd.DataFrame({"mean": mean, "sd": (state.weights @ (draws - mean) ** 2) ** 0.5})


def conclude(rows: list[dict]) -> None:
    """Print the table; the exit status says whether every row passed."""
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.4g}".format))
    sys.exit(0 if table["passed"].all() else 1)
