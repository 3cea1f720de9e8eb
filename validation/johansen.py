"""The size of Johansen's trace test on simulated walks. With `--table`, its critical values."""

import sys

import numpy as np
from scipy import signal

from bayesvar.distributions.johansen import CRITICAL, trace_test
from validation.common import conclude

MOST_TRENDS, STEPS, BATCH = 12, 800, 250


def limits(steps: np.ndarray) -> np.ndarray:
    """Return the limiting statistic by walk and number of trends, from `steps[walk, trend, t]`."""
    levels = steps.cumsum(axis=2) - steps
    levels -= levels.mean(axis=2, keepdims=True)
    root = np.linalg.cholesky(levels @ levels.swapaxes(1, 2))
    squares = np.linalg.solve(root, levels @ steps.swapaxes(1, 2)) ** 2
    return np.einsum("wkk->wk", squares.cumsum(axis=1).cumsum(axis=2))


def critical_values(walks: int, trends: int = MOST_TRENDS) -> dict[float, np.ndarray]:
    """Extrapolate from walks of two step sizes, since a quantile's bias is in proportion to it."""
    rng, fine, coarse = np.random.default_rng(0), [], []
    for _ in range(walks // BATCH):
        steps = rng.standard_normal((BATCH, trends, STEPS))
        fine.append(limits(steps))
        coarse.append(limits((steps[..., ::2] + steps[..., 1::2]) / np.sqrt(2)))
    return {
        level: 2 * np.quantile(np.vstack(fine), 1 - level, axis=0)
        - np.quantile(np.vstack(coarse), 1 - level, axis=0)
        for level in CRITICAL
    }


def too_high_a_rank(
    samples: int, days: int, series: int, lags: int, level: float, drift: float = 0, rank: int = 0
) -> float:
    """Return how often the test finds more relations than there are: none, or one."""
    rng, found = np.random.default_rng(0), []
    for _ in range(samples):
        shocks = rng.standard_normal((days, series))
        prices = (drift + shocks).cumsum(axis=0)
        if rank:
            prices[:, 1] = prices[:, 0] + signal.lfilter([1], [1, -0.8], shocks[:, 1])
        found.append(trace_test(prices, lags, level).rank > rank)
    return float(np.mean(found))


CASES = {
    "two walks": {"days": 500, "series": 2, "lags": 4, "level": 0.05},
    "a cointegrated pair": {"days": 500, "series": 2, "lags": 4, "level": 0.05, "rank": 1},
    "two walks that drift": {"days": 500, "series": 2, "lags": 4, "level": 0.05, "drift": 0.2},
    "six walks on 150 days": {"days": 150, "series": 6, "lags": 4, "level": 0.05},
    "vecm, two walks": {"days": 750, "series": 2, "lags": 1, "level": 0.01},
    "vecm, twelve walks on 100 days": {"days": 100, "series": 12, "lags": 1, "level": 0.01},
}


if __name__ == "__main__":
    if "--table" in sys.argv:
        print({level: x.round(2).tolist() for level, x in critical_values(100_000).items()})
        sys.exit()
    rates = {name: too_high_a_rank(3000, **case) for name, case in CASES.items()}
    conclude(
        [
            {"case": name, "level": case["level"], "rate": rates[name]}
            | {"passed": rates[name] < 1.3 * case["level"] + 0.003}
            for name, case in CASES.items()
        ]
    )
