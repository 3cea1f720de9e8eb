"""The portfolio routes on books of Dow shares: accuracy, and how their cost grows.

python -m benchmarks.books [fixed] [traded] [crisis] [speed] [options] [positions] [--on learn]

The routes' constants were chosen on `learn`, the years before those that are reported.
"""

import argparse
import tempfile
import warnings
from functools import partial

import loky
import numpy as np
import pandas as pd
from scipy import stats

import bayesvar as bv
from bayesvar.evaluation import coverage, losses
from benchmarks.timing import Usage, best_of, describe_machine, process, report
from validation.common import reference_file

ALPHAS, DAYS, OPENING = np.array([0.01, 0.05]), 2500, 500
HORIZONS = (1, 10)
PAIRS = [("XOM", "CVX"), ("BAC", "JPM"), ("MRK", "PFE"), ("T", "VZ"), ("HD", "WMT")]
ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def dow(part: str = "check") -> pd.DataFrame:
    years = ("1987_1993", "1994_2000", "2001_2009")
    files = (reference_file(f"equity/dji30ret_{x}.csv") for x in years)
    whole = 100 * pd.concat([pd.read_csv(x, index_col=0, parse_dates=True) for x in files])
    return whole.iloc[-DAYS:] if part == "check" else whole.iloc[-2 * DAYS : -DAYS]


def hedged(pairs: list[tuple[str, str]]) -> dict[str, float]:
    return {name: size for pair in pairs for name, size in zip(pair, (1e6, -1e6), strict=True)}


def fixed_books(names: list[str]) -> dict[str, dict[str, float]]:
    rng = np.random.default_rng(1)
    books = {"equal 30": dict.fromkeys(names, 1e6), "hedged pairs": hedged(PAIRS)}
    for size in (3, 5, 10, 15, 20):
        books[f"equal {size}"] = dict.fromkeys(rng.choice(names, size, False), 1e6)
    for number in range(6):
        sizes = 1e6 * 0.5 ** np.arange(8)
        books[f"concentrated {number}"] = dict(zip(rng.choice(names, 8, False), sizes, strict=True))
    for count in (1, 2, 3, 5, 8, 12, 15):
        books[f"hedged {count}"] = hedged(rng.choice(names, (count, 2), False).tolist())
    return books


def traded_books(returns: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Positions that wander, some long only, and some replaced outright now and then."""
    rng, books = np.random.default_rng(2), {}
    for number in range(10):
        memory, sizes = (0.99, 0.9, 0.0)[number % 3], rng.standard_normal(returns.shape)
        for day in range(1, len(sizes)):
            sizes[day] = memory * sizes[day - 1] + (1 - memory**2) ** 0.5 * sizes[day]
        sizes = sizes * (np.abs(sizes) > 1) if number % 2 else sizes.clip(0) ** 3
        books[f"traded {number}"] = pd.DataFrame(1e6 * sizes, returns.index, returns.columns)
    return books


def weights_of(book: dict | pd.DataFrame, returns: pd.DataFrame) -> np.ndarray:
    """At each close."""
    table = pd.DataFrame(book, returns.index).reindex(columns=returns.columns, fill_value=0.0)
    return table.div(table.abs().sum(axis=1), axis=0).to_numpy()


def route_var(
    model: str,
    returns: pd.DataFrame,
    book: dict | pd.DataFrame,
    opening: int = OPENING,
    horizons: tuple[int, ...] = HORIZONS,
) -> dict[int, np.ndarray]:
    """Return each horizon's VaR, by origin and level, as far as its outcomes are known."""
    returns = returns[list(book)]
    options = {"alpha": ALPHAS, "horizon": horizons, "min_history": opening, "workers": 1}
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        study = bv.portfolio(returns, None, model, positions=book, input="log-percent", **options)
    var = study.forecasts.pivot(index="origin", columns=["horizon", "alpha"], values="var")
    return {days: var[days].to_numpy()[:-days] for days in horizons}


def baselines(returns: pd.DataFrame, weights: np.ndarray) -> dict[str, dict[int, np.ndarray]]:
    """Each values today's book on its assets' past, and scales by the root of time, as desks do."""
    simple, fading = np.expm1(returns.to_numpy() / 100), 0.06 * 0.94 ** np.arange(250)[::-1]
    closes = range(OPENING, len(simple) + 1)
    past = np.array([simple[k - 250 : k] @ weights[k - 1] for k in closes])
    quantiles = {
        "exponentially weighted": np.outer(np.sqrt(past**2 @ fading), stats.norm.ppf(ALPHAS)),
        "historical simulation": np.quantile(past, ALPHAS, axis=1).T,
    }
    return {
        name: {days: -100 * np.sqrt(days) * np.log1p(own[:-days]) for days in HORIZONS}
        for name, own in quantiles.items()
    }


def judged(var: np.ndarray, returns: pd.DataFrame, weights: np.ndarray, days: int) -> np.ndarray:
    """Return, by level, the pinball loss and whether Kupiec's test held on every n-th outcome."""
    running = returns.to_numpy().cumsum(axis=0)
    profit = (np.expm1((running[days:] - running[:-days]) / 100) * weights[:-days]).sum(axis=1)
    y, found = 100 * np.log1p(profit[-len(var) :]), []
    for own, alpha in zip(var.T, ALPHAS, strict=True):
        exceeded = (y < -own)[::days]
        held = coverage.kupiec(int(exceeded.sum()), exceeded.size, alpha)[1] >= 0.05
        found.append([losses.pinball(y, own, alpha).mean(), held])
    return np.transpose(found)


def compare(returns: pd.DataFrame, books: dict, routes: list[str], against: str) -> None:
    weights = [weights_of(book, returns) for book in books.values()]
    with loky.ProcessPoolExecutor(env=ONE_THREAD) as pool:
        made = {x: pool.map(partial(route_var, x, returns), books.values()) for x in routes}
        var = {name: list(each) for name, each in made.items()}
    plain = [baselines(returns, each) for each in weights]
    var |= {name: [each[name] for each in plain] for name in plain[0]}
    for days in HORIZONS:
        found = {}
        for name, each in var.items():
            pairs = zip(each, weights, strict=True)
            found[name] = np.array([judged(x[days], returns, held, days) for x, held in pairs])
        print(
            f"{len(books)} books, {days}-day VaR. Median pinball loss at 1% and 5%, to {against}:"
        )
        for name, own in found.items():
            ratios = own[:, 0] / found[against][:, 0]
            figure = " ".join(f"{x:.4f}" for x in np.median(ratios, axis=0))
            won = np.mean(ratios.mean(axis=1) < 1)
            report(f"    {name}", f"{figure}; won {won:.0%}; Kupiec held {own[:, 1].mean():.0%}")


def fixed(returns: pd.DataFrame) -> None:
    compare(returns, fixed_books(list(returns)), ["joint", "ensemble", "o-garch"], "ensemble")


def traded(returns: pd.DataFrame) -> None:
    compare(returns, traded_books(returns), ["joint"], "exponentially weighted")


def crisis(returns: pd.DataFrame) -> None:
    book, days = hedged(PAIRS), 277
    y = 100 * np.log1p(np.expm1(returns / 100) @ weights_of(book, returns)[0]).to_numpy()[-days:]
    for model in ("ensemble", "o-garch", "joint"):
        var = route_var(model, returns, book, len(returns) - days, (1,))[1]
        counts = (y[:, None] < -var).sum(axis=0)
        report(f"Five pairs, last {days} days: {model}", f"{counts} exceedances at 1% and 5%")


def speed(returns: pd.DataFrame) -> None:
    """Whole commands with their defaults. The 300 assets are Dow shares, mixed and shifted."""
    rng = np.random.default_rng(3)
    shifted = {
        f"{name}{k}": 0.7 * own + 0.7 * np.roll(own - returns.mean(axis=1), rng.integers(DAYS))
        for k in range(10)
        for name, own in returns.items()
    }

    def run(table: pd.DataFrame, *command: str) -> Usage:
        with tempfile.TemporaryDirectory() as folder:
            (100 * np.exp(table.cumsum() / 100)).to_csv(file := f"{folder}/prices.csv")
            return process("-m", "bayesvar", *command, file, "--out", f"{folder}/run")

    joint = ["portfolio", "--weights", "equal", "--model", "joint"]
    run(returns.iloc[:130, :2], *joint)
    one, few = run(returns[["KO"]], "run")[0], run(returns, *joint)[0]
    figure = f"{few:.0f} against {one:.1f} s: {few / one:.1f}x"
    report("30 assets against one series", figure, "at most 15x", few <= 15 * one)
    many, memory, _ = run(pd.DataFrame(shifted), *joint)
    figure = f"{many:.0f} s: {many / few:.1f}x; {memory:,.0f} MB"
    report("300 assets against 30", figure, "12x, 4 GB", many <= 12 * few and memory < 4000)
    study = bv.portfolio(returns.iloc[-120:], models="joint", input="log-percent")
    seconds = best_of(3, lambda: study.what_if(hedged(PAIRS)))
    report("what_if on 30 assets", f"{seconds:.3f} s", "under 1 s", seconds < 1)


def option_book(returns: pd.DataFrame, each: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the market of ten shares, and a book with so many options on each.

    Each share has an implied volatility of its own, made from its recent returns.
    """
    rng = np.random.default_rng(4)
    returns = returns.iloc[:, :10]
    prices = 100 * np.exp(returns.cumsum() / 100)
    noise = np.exp(rng.normal(0, 0.02, returns.shape))
    implied = (16 * (returns**2).ewm(halflife=20).mean().add(0.5) ** 0.5 * noise).add_suffix(" vol")
    rows = [
        {"asset": name, "type": rng.choice(["call", "put"]), "quantity": rng.integers(-50, 50) or 1}
        | {"multiplier": 100, "strike": prices[name].mean() * rng.uniform(0.7, 1.3)}
        | {
            "expiry": prices.index[-1] + pd.Timedelta(days=30 * (k % 20 + 1)),
            "volatility": f"{name} vol",
        }
        for name in prices
        for k in range(each)
    ]
    return prices.join(implied), pd.DataFrame(rows)


def run_book(market: pd.DataFrame, book: pd.DataFrame) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        market.to_csv(f"{folder}/prices.csv")
        book.to_csv(f"{folder}/book.csv", index=False)
        words = f"portfolio {folder}/prices.csv --book {folder}/book.csv --out {folder}/run"
        return process("-m", "bayesvar", *words.split())


def options(returns: pd.DataFrame) -> None:
    market, book = option_book(returns, 20)
    names = returns.columns[:10]
    shares = pd.DataFrame({"asset": names, "quantity": 1000})
    run_book(market.iloc[-130:], book)
    rounds = [[run_book(market[names], shares), run_book(market, book)] for _ in range(2)]
    alone, seconds = np.min(rounds, axis=0)[:, 0]
    memory = np.max(rounds, axis=0)[1, 1]
    figure = f"{seconds:.0f} against {alone:.1f} s: {seconds / alone:.1f}x; {memory:,.0f} MB"
    met = seconds <= 5 * alone and memory < 2000
    report("200 options against their 10 underlyings", figure, "5x, 2 GB", met)


def positions(returns: pd.DataFrame) -> None:
    """Time ten times the positions on the same underlyings, over 500 days."""
    market, book = option_book(returns.iloc[-500:], 200)
    tenth = book.groupby("asset").head(20)
    run_book(market.iloc[-130:], tenth)
    few, many = run_book(market, tenth), run_book(market, book)
    slower, larger = many.seconds / few.seconds, many.memory / few.memory
    figure = f"{many.seconds:.0f} s: {slower:.1f}x; {many.memory:,.0f} MB: {larger:.1f}x"
    report("2,000 options against 200", figure, "10x", max(slower, larger) <= 10)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (fixed, traded, crisis, speed, options, positions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--on", default="check", choices=["check", "learn"])
    given = parser.parse_args()
    describe_machine()
    for section in given.sections:
        sections[section](dow(given.on))
