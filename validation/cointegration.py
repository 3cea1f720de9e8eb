"""The ten-day VaR of a simulated cointegrated pair, by vecm and by joint."""

import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

import bayesvar as bv
from validation.common import conclude

KEPT, SPREAD_SD, OPENING = 0.85, 0.6, 500
BOOK = {"a": 1e6, "b": -1e6}


def pair(days: int, kept: float = KEPT, seed: int = 1) -> tuple[pd.DataFrame, np.ndarray]:
    """Prices, and the spread of their percent logs, which is an AR(1)."""
    common, shocks = np.random.default_rng(seed).normal(size=(2, days))
    spread = signal.lfilter([SPREAD_SD], [1, -kept], shocks)
    logs = common.cumsum()[:, None] + np.outer(spread, [0.5, -0.5])
    return pd.DataFrame(
        100 * np.exp(logs / 100), pd.bdate_range("2005", periods=days), list(BOOK)
    ), spread


def true_var(spread: np.ndarray, alpha: float) -> np.ndarray:
    """Of the book, whose return is half the spread's change."""
    sd = SPREAD_SD * np.sqrt((1 - KEPT**20) / (1 - KEPT**2))
    return 0.5 * ((1 - KEPT**10) * spread + sd * stats.norm.isf(alpha))


def compare(model: str, days: int, alpha: float = 0.05) -> dict:
    prices, spread = pair(days)
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        study = bv.portfolio(
            prices,
            None,
            model,
            positions=BOOK,
            alpha=alpha,
            horizon=10,
            min_history=OPENING,
            draws=1024,
            workers=1,
        )
    var, true = study.forecasts["var"].to_numpy(), true_var(spread[OPENING:], alpha)
    known = study.forecasts.dropna(subset="realized")
    row = {"model": model, "mean VaR over the true": var.mean() / true.mean()}
    row["rms error over the true"] = np.sqrt(np.mean((var - true) ** 2)) / true.mean()
    return row | {"exceeded": np.mean(known["realized"] < -known["var"])}


if __name__ == "__main__":
    right, wide = (compare(model, 3000) for model in ("vecm", "joint"))
    conclude(
        [
            right | {"passed": abs(right["mean VaR over the true"] - 1) < 0.1},
            wide | {"passed": wide["mean VaR over the true"] > 1.25},
        ]
    )
