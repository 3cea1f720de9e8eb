"""One-day VaR of the default ensemble beside arch, RiskMetrics and historical simulation.

python -m benchmarks.accuracy              both halves of the series
python -m benchmarks.accuracy candidates   the alternatives considered, on the tuning half
"""

import sys
from functools import partial

import loky
import numpy as np
import pandas as pd

import bayesvar as bv
from bayesvar.models.ensemble import MEMBERS
from benchmarks import peers
from benchmarks.series import halves

BASELINE = "arch, refitted every 20 days"
ROBUST = "cap=9,shrinkage=true"


def ours(model, y: np.ndarray, draws: int = 4096) -> np.ndarray:
    study = bv.rolling(model, y, peers.ALPHAS, horizon=1, draws=draws, progress=False)
    return study.forecasts["var"].to_numpy().reshape(-1, peers.ALPHAS.size)[:-1]


def contenders() -> dict:
    return {
        "ensemble": partial(ours, "ensemble"),
        "garch-skew-t (M1)": partial(ours, "garch-skew-t"),
        "RiskMetrics": peers.riskmetrics_var,
        "historical simulation, 250 days": peers.historical_var,
    }


def candidates() -> dict:
    fast, medium, symmetric = MEMBERS.values()
    flexible = "garch:mean=constant,half_life=250,centred=true,cap=9"
    stable = f"garch:mean=zero,innovations=stable,half_life=250,centred=true,{ROBUST}"
    models = {
        "symmetric t, half-life 250": "garch:mean=zero,innovations=t,half_life=250",
        "the same with a cap": "garch:mean=zero,innovations=t,half_life=250,cap=9",
        "symmetric": symmetric,
        "fast": fast,
        "medium": medium,
        "fast + medium": bv.Ensemble([fast, medium]),
        "fast + medium + symmetric": bv.Ensemble([fast, medium, symmetric]),
        "fast + medium + symmetric, bma": bv.Ensemble([fast, medium, symmetric], weighting="bma"),
        "fast + medium + half-life 1000": bv.Ensemble(
            [fast, medium, f"garch:half_life=1000,{ROBUST}"]
        ),
        "fast + medium + stable": bv.Ensemble([fast, medium, stable]),
        "fast + medium + flexible": bv.Ensemble([fast, medium, flexible]),
    }
    return {name: partial(ours, model, draws=512) for name, model in models.items()}


def judge(method, y: np.ndarray) -> list[float]:
    """The mean pinball loss at each level, then Kupiec's p-value at each."""
    var, realized = method(y), y[peers.MIN_HISTORY :]
    slack = realized[:, None] + var
    tests = [bv.backtest(realized, var[:, k], alpha) for k, alpha in enumerate(peers.ALPHAS)]
    return [*np.mean(slack * (peers.ALPHAS - (slack < 0)), axis=0), *(x["kupiec_p"] for x in tests)]


def compare(title: str, methods: dict, series: dict[str, pd.Series], pool) -> None:
    print(f"\n{title}: {len(series)} series. Median pinball loss against arch; Kupiec held.")
    baseline = None
    for name, method in ({BASELINE: partial(peers.arch_var, refit_every=20)} | methods).items():
        rows = np.array(list(pool.map(partial(judge, method), map(np.asarray, series.values()))))
        baseline = rows if baseline is None else baseline
        ratios = " ".join(f"{x:.4f}" for x in np.median(rows[:, :3] / baseline[:, :3], axis=0))
        held = rows[:, 3:] >= 0.05
        line = f"{name:34} {ratios}  {held.sum()}/{held.size} ({held.mean():.0%})"
        if "paper" in next(iter(series)):
            line += "  the paper's data: p = " + ", ".join(f"{p:.2g}" for p in rows[0, 3:])
        print(line, flush=True)


if __name__ == "__main__":
    one_thread = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with loky.ProcessPoolExecutor(loky.cpu_count(), env=one_thread) as executor:
        for half, members in halves().items():
            if sys.argv[1:] != ["candidates"]:
                compare(half, contenders(), members, executor)
            elif half == "tuning":
                compare(half, candidates(), members, executor)
