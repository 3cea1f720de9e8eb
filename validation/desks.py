"""Whether the Monte Carlo errors of desks, and of a change in VaR, match the spread between seeds.

python -m validation.desks
"""

import warnings

import numpy as np
import pandas as pd

import bayesvar as bv
from validation.common import conclude

SEEDS = 40  # so a ratio of sds has a standard error of 0.11
DAYS = 400
DESKS = {"large": {"A": 5e4, "B": 3e4}, "hedged": {"C": 4e4, "D": -4e4}, "apart": {"E": -1e4}}


def market() -> pd.DataFrame:
    """Return prices in which C and D move closely together, and E moves with nothing."""
    rng = np.random.default_rng(0)
    common, pair, *own = rng.standard_t(6, (7, DAYS))
    moves = [common + own[0], common + own[1], pair + own[2] / 5, pair + own[3] / 5, own[4]]
    days = pd.bdate_range("2020", periods=DAYS)
    return pd.DataFrame(100 * np.exp(np.cumsum(moves, axis=1).T / 150), days, list("ABCDE"))


def ratios(tables: list[pd.DataFrame], by: str, figure: str) -> pd.Series:
    """Return, for each row, the figure's sd between the tables over its mean stated error."""
    groups = pd.concat(tables).groupby(by, sort=False)
    errors = groups[f"{figure}_mcse_money"].mean()
    return (groups[f"{figure}_money"].std() / errors)[errors > 0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    book = [
        {"asset": asset, "quantity": size, "desk": desk}
        for desk, held in DESKS.items()
        for asset, size in held.items()
    ]
    studies = [
        bv.portfolio(market(), book=book, alpha=0.01, min_history=DAYS - 2, seed=seed)
        for seed in range(SEEDS)
    ]
    rows = []
    for horizon in (1, 10):
        desks = [study.contributions(horizon=horizon, by="desk") for study in studies]
        found = {x: ratios(desks, "desk", x) for x in ("var", "es", "standalone", "standalone_es")}
        changes = [study.explain(horizon=horizon) for study in studies]
        found["change"] = ratios(changes, "cause", "change")
        rows += [
            {"days": horizon, "figure": figure, "of": name, "spread over error": ratio}
            | {"passed": 0.6 < ratio < 1.5}
            for figure, each in found.items()
            for name, ratio in each.items()
        ]
    conclude(rows)
