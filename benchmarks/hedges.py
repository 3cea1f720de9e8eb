"""Hedges and global books beyond one day: against a known truth, and on real pairs.

python -m benchmarks.hedges [simulated] [crowded] [pairs] [--on learn]

The constants were chosen on `learn`: other pairs, and the years before those that are reported.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from functools import partial

import loky
import numpy as np
import pandas as pd
from scipy import signal

import bayesvar as bv
from bayesvar.evaluation import losses
from benchmarks.books import ONE_THREAD
from benchmarks.timing import describe_machine, report
from validation.common import reference_file

ALPHA, LEG = 0.01, 1e7
SIDES = {"long": (LEG, LEG), "hedged": (LEG, -LEG)}
HORIZONS = (10, 20)
HISTORY, JUDGED_DAYS, SEEDS = 1500, 100, 4
PAIR_DAYS, WINDOWS, HORIZON = 2500, 500, 10
PAIRS = {
    "check": "SPY-GSPC QQQ-NDX N225-GSPC N225+GSPC FTSE-GSPC GLD-XAUUSD XOM-CVX HYG+EMLC",
    "learn": "AEX-FCHI KS11-SPY KS11+SPY FCHI-SPY IBEX-FCHI USO-BRENT COP-CVX BAC-JPM XLF-JPM "
    "EEM+LQD BSESN+EEM GBPUSD-AUDUSD-GBPAUD",
}

# Gives two assets' percent log returns, by day and asset.
World = Callable[[int, np.random.Generator], np.ndarray]


def closes_apart(hours: int, days: int, rng: np.random.Generator) -> np.ndarray:
    """Both follow one market that never sleeps, and the first closes so many hours earlier."""
    late = np.sqrt(hours / 24) * rng.standard_normal(days + 1)
    early = np.sqrt(1 - hours / 24) * rng.standard_normal(days)
    common = np.column_stack([late[:-1] + early, early + late[1:]])
    return common + 0.3 * rng.standard_normal((days, 2))


def with_basis(sd: float, memory: float, days: int, rng: np.random.Generator) -> np.ndarray:
    basis = signal.lfilter([sd * np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=days + 1))
    index = rng.standard_normal(days)
    return np.column_stack([index + np.diff(basis), index])


def stale(days: int, rng: np.random.Generator) -> np.ndarray:
    """The first price takes up only 60% of the way to its true value each day."""
    true = closes_apart(0, days, rng)
    return np.column_stack([signal.lfilter([0.6], [1, -0.4], true[:, 0]), true[:, 1]])


def loosely_tied(days: int, rng: np.random.Generator) -> np.ndarray:
    return 0.7 * (rng.standard_normal((days, 1)) + rng.standard_normal((days, 2)))


WORLDS: dict[str, World] = {
    **{f"closes {hours} hours apart": partial(closes_apart, hours) for hours in (0, 5, 9, 14)},
    "a basis of 0.02% that lasts a day": partial(with_basis, 0.02, 0.0),
    "a basis of 0.2% that halves in 3 days": partial(with_basis, 0.2, 0.8),
    "stale prices": stale,
    "a correlation of 0.5, and no lags": loosely_tied,
}


def true_var(world: World, sizes: tuple[float, float], horizon: int) -> float:
    running = world(2_000_000, np.random.default_rng(0)).cumsum(axis=0)
    return -np.quantile(np.expm1((running[horizon:] - running[:-horizon]) / 100) @ sizes, ALPHA)


def as_prices(returns: np.ndarray) -> pd.DataFrame:
    days = pd.bdate_range("2010", periods=len(returns))
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0) / 100), days).add_prefix("asset ")


def joint(prices: pd.DataFrame, sizes: list[float], opening: int, horizon: object) -> bv.Study:
    positions = dict(zip(prices, sizes, strict=True))
    options = {"alpha": ALPHA, "horizon": horizon, "min_history": opening, "workers": 1}
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        return bv.portfolio(prices, None, "joint", positions=positions, **options)


def median_var(world: World, sizes: tuple[float, float], seed: int) -> np.ndarray:
    prices = as_prices(world(HISTORY + JUDGED_DAYS, np.random.default_rng(seed)))
    forecasts = joint(prices, list(sizes), HISTORY, HORIZONS).forecasts
    return forecasts.groupby("horizon")["var_money"].median().to_numpy()


def report_ratios(title: str, ratios: np.ndarray) -> None:
    """`ratios` is by seed and horizon."""
    spans = (f"{x.mean():.2f} ({x.min():.2f} to {x.max():.2f})" for x in ratios.T)
    report(title, ", ".join(spans), "within 20%", bool(np.abs(ratios - 1).max() <= 0.2))


def simulated(pool: loky.ProcessPoolExecutor, part: str) -> None:
    seeds = range(1, SEEDS + 1) if part == "check" else range(101, SEEDS + 101)
    print(f"VaR over the true one at {HORIZONS} days: the mean and range of {SEEDS} histories.")
    for name, world in WORLDS.items():
        for side, sizes in SIDES.items():
            ours = np.array(list(pool.map(partial(median_var, world, sizes), seeds)))
            report_ratios(f"  {name}, {side}", ours / [true_var(world, sizes, x) for x in HORIZONS])
    twins = median_var(partial(with_basis, 0.0, 0.0), SIDES["hedged"], 1).max() / LEG
    report("  identical assets, hedged", f"{twins:.1e} of a leg", "near 0", twins < 1e-4)


def desks_var(seed: int) -> np.ndarray:
    """Return each world's hedge's VaR on the scenarios of one book that holds them all and more."""
    rng = np.random.default_rng(seed)
    others = 0.7 * (rng.standard_normal((HISTORY, 1)) + rng.standard_normal((HISTORY, 14)))
    prices = as_prices(np.hstack([*(world(HISTORY, rng) for world in WORLDS.values()), others]))
    sizes = [*SIDES["hedged"] * len(WORLDS), *[LEG] * others.shape[1]]
    study = joint(prices, sizes, HISTORY - 1, HORIZONS)
    found = np.empty((len(WORLDS), len(HORIZONS)))
    for column, horizon in enumerate(HORIZONS):
        scenarios = study.scenarios(horizon)
        weights = scenarios["weight"].to_numpy()
        for row in range(len(WORLDS)):
            profits = scenarios[prices.columns[2 * row : 2 * row + 2]].sum(axis=1)
            found[row, column] = -np.quantile(
                profits, ALPHA, weights=weights, method="inverted_cdf"
            )
    return found


def crowded(pool: loky.ProcessPoolExecutor, part: str) -> None:
    seeds = range(1, SEEDS + 1) if part == "check" else range(101, SEEDS + 101)
    print("The same for each hedge as one desk in a book of 30 assets, on the last day alone.")
    ours = np.array(list(pool.map(desks_var, seeds)))
    for row, (name, world) in enumerate(WORLDS.items()):
        ratios = ours[:, row] / [true_var(world, SIDES["hedged"], x) for x in HORIZONS]
        spans = (f"{x.mean():.2f} ({x.min():.2f} to {x.max():.2f})" for x in ratios.T)
        report(f"  {name}", ", ".join(spans))


def closes(name: str) -> pd.Series:
    (path,) = reference_file("ohlc").glob(f"*/*-{name}.csv.gz")
    return pd.read_csv(path, index_col="date", parse_dates=True)["close"].rename(name)


def judged_pair(pair: str) -> tuple[float, float, pd.Series]:
    """Return the pinball loss over historical simulation's, the exceedance rate and the tests."""
    legs = re.findall(r"([+-]?)(\w+)", pair)
    prices = pd.concat([closes(name) for _, name in legs], axis=1, join="inner")
    prices = prices.iloc[-PAIR_DAYS - 1 :]
    sizes = [-LEG if sign == "-" else LEG for sign, _ in legs]
    first = WINDOWS + HORIZON - 1
    study = joint(prices, sizes, first, HORIZON)
    profits = prices.pct_change(HORIZON) @ sizes
    historical = -profits.rolling(WINDOWS).quantile(ALPHA).to_numpy()[first:-HORIZON]
    realized = profits.to_numpy()[first + HORIZON :]
    ours = study.forecasts["var_money"].to_numpy()[: realized.size]
    own, theirs = (losses.pinball(realized, var, ALPHA).mean() for var in (ours, historical))
    return own / theirs, float(np.mean(realized < -ours)), study.backtest().iloc[0]


def pairs(pool: loky.ProcessPoolExecutor, part: str) -> None:
    print(f"{HORIZON}-day pinball loss at 1%, over that of historical simulation.")
    names = PAIRS[part].split()
    found = list(pool.map(judged_pair, names))
    for name, (ratio, rate, tests) in zip(names, found, strict=True):
        figure = f"{ratio:.3f}; passed {rate:.1%}; PIT sd {tests['pit_sd']:.2f}, {tests['verdict']}"
        report(f"  {name}", figure, "at most 1", ratio <= 1)
    median = np.median([ratio for ratio, *_ in found])
    report("  the median", f"{median:.3f}", "0.88", median <= 0.88)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (simulated, crowded, pairs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--on", default="check", choices=["check", "learn"])
    given = parser.parse_args()
    describe_machine()
    with loky.ProcessPoolExecutor(env=ONE_THREAD) as workers:
        for section in given.sections:
            sections[section](workers, given.on)
