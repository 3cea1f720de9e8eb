"""What `bv.learn_priors` gains on a short history.

The priors are learned on one set of series. Each of the others is cut into stretches of 250 days,
and a stretch's posterior forecasts the next 125 days as it takes them in.
"""

import warnings
from functools import partial

import loky
import numpy as np
import pandas as pd

import bayesvar as bv
from bayesvar.evaluation import losses
from benchmarks.series import ohlc

HISTORY, JUDGED, STRETCHES, LEARNING_DAYS = 250, 125, 4, 1500
ALPHAS = (0.01, 0.05)
MODELS = {"garch-skew-t": bv.Garch, "egarch": partial(bv.Garch, variance="egarch")}
DRAWS = 512


def unit_sized(y: pd.Series) -> pd.Series:
    """Scale it by its first 250 days, so that one set of priors suits every series."""
    return y / np.sqrt(np.mean(y.iloc[:HISTORY] ** 2))


def scores(model: bv.Garch, y: pd.Series) -> np.ndarray:
    """Return the pinball loss at each level, and the log score of a day, over its stretches."""
    found, length = [], HISTORY + JUDGED
    for end in range(len(y), len(y) - STRETCHES * length, -length):
        with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
            part = unit_sized(y.iloc[end - length : end])
            study = bv.rolling(model, part, ALPHAS, 1, min_history=HISTORY, draws=DRAWS)
        by_level = study.forecasts.dropna(subset="realized").groupby("alpha")
        pinball = [losses.pinball(x["realized"], x["var"], alpha).mean() for alpha, x in by_level]
        found.append([*pinball, study.diagnostics["log_score"].iloc[HISTORY:].mean()])
    return np.mean(found, axis=0)


def main() -> None:
    teachers = [y.iloc[-LEARNING_DAYS:] for y, _ in ohlc("learn").values()]
    pupils = [y for y, _ in ohlc("check").values()]
    with loky.ProcessPoolExecutor(env={"NUMBA_NUM_THREADS": "1"}) as pool:
        for name, family in MODELS.items():
            with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
                like = unit_sized(teachers[0].iloc[:HISTORY])
                learned = bv.learn_priors(family(), teachers, like=like, draws=DRAWS)
            usual, taught = (
                np.array(list(pool.map(partial(scores, family(priors=priors)), pupils)))
                for priors in (None, learned)
            )
            ratios, gains = taught[:, :-1] / usual[:, :-1], taught[:, -1] - usual[:, -1]
            print(
                f"{name}: median loss at 1% and 5% {np.median(ratios, axis=0).round(3)}; log score "
                f"of {JUDGED} days {JUDGED * np.median(gains):+.2f}, and higher on "
                f"{np.sum(gains > 0)} of {gains.size} series",
                flush=True,
            )


if __name__ == "__main__":
    main()
