"""The ten-day scenarios of `joint` beside a plain, unweighted simulation.

python -m benchmarks.paths [plain] [correlation]

Each plain path carries a whole correlation matrix, where `joint` moves only the variance of the
assets' common move. `plain` checks VaR and contributions, and `correlation` the VaR in two crises.
"""

import argparse
import warnings
from functools import partial
from itertools import product

import loky
import numpy as np
import pandas as pd
from scipy import stats

import bayesvar as bv
from bayesvar.compiler.laws import NARROWING, OFFSET
from bayesvar.kernels.blocks import LANES
from bayesvar.models.assets import dependence, market_factor
from bayesvar.models.assets.coming_days import coming_days
from bayesvar.models.assets.marginals import NODES
from bayesvar.models.joint import Assets
from bayesvar.models.range_garch import range_noise
from benchmarks.books import ONE_THREAD, PAIRS, dow, hedged
from benchmarks.hedges import closes
from benchmarks.timing import describe_machine, report

HORIZON, ALPHA = 10, 0.01
MIXED = ["MSFT", "JPM", "CAT", "PG", "CVX", "LUV", "EEM", "LQD", "GLD", "HG"]
SHARES = ["MSFT", "JPM", "CAT", "PG", "CVX", "LUV", "IBM", "NKE", "WMT", "DUK", "AMZN", "FCX"]
DAYS = {
    2008: ("2008-06-02", "2008-09-12", "2008-09-26", "2008-10-10", "2008-11-14"),
    2020: ("2020-01-15", "2020-02-21", "2020-02-28", "2020-03-13", "2020-04-15"),
}


def study_of(returns: pd.DataFrame, book: dict[str, float], **options: int) -> bv.Study:
    options |= {"min_history": len(returns), "horizon": HORIZON, "workers": 1}
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        return bv.portfolio(
            returns[list(book)], None, "joint", positions=book, input="log-percent", **options
        )


def copula_variates(state: Assets, paths: int, moving: bool, seed: int) -> np.ndarray:
    """Return the assets' standardised t variates, and their sds; each by asset, day and path."""
    rng = np.random.default_rng(seed)
    tied = state.dependence
    size = len(state.names)
    nu = tied.degrees
    a, g = tied.reactions
    factor = market_factor.MarketFactor(*tied.market)
    _, reaction, lean = factor.feedback
    excess = np.full(paths, factor.factor() - 1)
    found = np.empty((2, HORIZON, paths, size))
    for day in range(HORIZON):
        covariance = tied.covariance(np.arange(size), HORIZON)[None]
        if moving:
            memories = dependence.MEMORIES
            kept = np.tensordot(np.array([a, g]) * memories**day, tied.recent, 1)
            q = np.tile(dependence.driven(tied.target, tied.downside, *kept), (paths, 1, 1))
            for earlier in range(day):
                z = (found[0, earlier] * found[1, earlier]).clip(-5, 5)
                fallen = np.minimum(z, 0)
                fading = memories ** (day - 1 - earlier)
                q += a @ fading * (z[:, :, None] * z[:, None] - tied.target)
                q += g @ fading * (fallen[:, :, None] * fallen[:, None] - tied.downside)
            sds = np.sqrt(np.einsum("pii->pi", q))
            correlation = q / sds[:, :, None] / sds[:, None]
            total = np.sqrt(correlation.sum(axis=(1, 2)))
            loadings = correlation.sum(axis=2) / total[:, None]
            covariance = (
                correlation + excess[:, None, None] * loadings[:, None] * loadings[..., None]
            )
        normals = (np.linalg.cholesky(covariance) @ rng.standard_normal((paths, size, 1)))[..., 0]
        variates = normals * np.sqrt((nu - 2) / rng.chisquare(nu, (paths, 1)))
        found[1, day] = np.sqrt(np.einsum("pii->pi", covariance))
        found[0, day] = variates / found[1, day]
        if moving:
            common = (variates.sum(axis=1) / total).clip(-5, 5)
            news = reaction * (common**2 - 1) - lean * common * np.abs(common)
            excess = market_factor.MEMORY * excess + (1 - np.mean(loadings**2, axis=1)) * news
    return found.transpose(0, 3, 1, 2)


def plain_moves(study: bv.Study, paths: int, moving: bool, seed: int = 0) -> np.ndarray:
    """Return the assets' ten-day log returns, by asset and path."""
    state = study.posterior()._state
    model = state.model.inner
    nu = state.dependence.degrees
    variates, sds = copula_variates(state, paths, moving, seed)
    scores = stats.norm.ppf(stats.t.cdf(variates * np.sqrt(nu / (nu - 2)), nu))
    past = study._book().observations()
    ranges = range_noise((HORIZON, paths // LANES, LANES), np.random.default_rng(seed + 1))
    found = []
    for marginal, own, sd in zip(state.today, scores, sds, strict=True):
        theta = marginal.theta.take(marginal.chosen, axis=1)
        theta[model.step.parameters.index("rho")] = 0.0
        constants = model.runner.start(theta)[0]
        z = (sd * np.sinh(np.interp(own, marginal.scores, NODES))).reshape(ranges.shape)
        shocks = np.array([z / constants[NARROWING] + constants[OFFSET], ranges])
        ahead = coming_days(model, marginal, 0, past, HORIZON).columns
        found.append(model.runner.paths(constants, marginal.memory, shocks, ahead, True).ravel())
    return np.array(found)


def var_and_parts(moves: np.ndarray, sizes: list[float]) -> np.ndarray:
    """Return the book's VaR, and then each asset's part of its ES."""
    profits = np.expm1(moves / 100) * np.array(sizes)[:, None]
    total = profits.sum(axis=0)
    edge = np.quantile(total, ALPHA)
    return -np.r_[edge, profits[:, total <= edge].mean(axis=1)]


def plain() -> None:
    """Each side is run with 12 seeds, whose spread gives the Monte Carlo error."""
    returns = dow().iloc[:1500]
    book = {"KO": 3e6, "JPM": 2e6, "XOM": -2e6, "MSFT": 1e6, "MRK": 2e6, "CAT": -1e6}
    ours = []
    theirs = []
    for seed in range(12):
        study = study_of(returns, book, seed=seed)
        parts = study.contributions(ALPHA).set_index("asset").loc[list(book), "es_money"]
        ours.append([study.latest.query(f"alpha == {ALPHA}")["var_money"].item(), *parts])
        theirs.append(var_and_parts(plain_moves(study, 400 * LANES, True, seed), [*book.values()]))
    gaps = np.subtract(ours, theirs)
    errors = gaps.mean(axis=0) / stats.sem(gaps)
    names = ["VaR", *(f"  {name}'s part of ES" for name in book)]
    for name, own, other, error in zip(
        names, np.mean(ours, 0), np.mean(theirs, 0), errors, strict=True
    ):
        figure = f"{own:,.0f} against {other:,.0f}: {error:+.1f} se"
        report(name, figure, "within 3 se", abs(error) < 3)


def over_moving(returns: pd.DataFrame, book: dict[str, float], day: str) -> np.ndarray:
    """Return the VaR at today's correlation, and that of `joint`, over that at a moving one."""
    study = study_of(returns.loc[:day].iloc[-1250:], book)
    both = (plain_moves(study, 96 * LANES, moving) for moving in (True, False))
    moving, constant = (var_and_parts(moves, [*book.values()])[0] for moves in both)
    return (
        np.array([constant, study.latest.query(f"alpha == {ALPHA}")["var_money"].item()]) / moving
    )


def correlation() -> None:
    prices = pd.concat(map(closes, dict.fromkeys(MIXED + SHARES)), axis=1, join="inner")
    recent = prices.apply(bv.to_returns)
    cases = {
        ("30 Dow shares", 2008): (dow(), dict.fromkeys(dow(), 1e6)),
        ("five hedged pairs", 2008): (dow(), hedged(PAIRS)),
    }
    books = {"12 shares": SHARES, "shares, bonds and metals": MIXED}
    for (name, assets), year in product(books.items(), DAYS):
        cases[name, year] = recent, dict.fromkeys(assets, 1e6)
    print("Ten-day 1% VaR over that with a moving correlation, on five days: mean and range.")
    with loky.ProcessPoolExecutor(env=ONE_THREAD) as pool:
        for (name, year), case in cases.items():
            ratios = np.array(list(pool.map(partial(over_moving, *case), DAYS[year])))
            constant, ours = (f"{x.mean():.2f} ({x.min():.2f} to {x.max():.2f})" for x in ratios.T)
            report(f"  {name}, {year}", f"constant {constant}; joint {ours}")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (plain, correlation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    describe_machine()
    for section in parser.parse_args().sections:
        sections[section]()
