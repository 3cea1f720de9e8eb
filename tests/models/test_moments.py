"""The mean and the volatility of several days: exact where a closed form exists, or with errors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import garch_moments, one_draw, skew_t_logpdf
from scipy import integrate, special, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT
from bayesvar.streams import Stream
from validation import plain

GJR_T = "garch:innovations=t"


@pytest.fixture(scope="module")
def posterior(returns):
    return bv.fit(bv.Garch(innovations="t", stationary=True), returns, draws=512)


@pytest.mark.parametrize("cumulative", [True, False])
def test_day_120_is_that_of_the_textbook_recursion(posterior, returns, cumulative):
    p, weights, y = posterior._state.draws, posterior._state.weights, returns.to_numpy()
    each = pd.DataFrame(dict(p)).to_dict("records")
    mean, h = np.array([garch_moments(x, y, np.mean(y[:100] ** 2)) for x in each])[..., -1].T
    total_mean = total_variance = variance = covariance = 0
    for _ in range(120):
        variance = p["rho"] ** 2 * variance + h  # of that day's return
        total_variance += variance + 2 * p["rho"] * covariance
        covariance = p["rho"] * covariance + variance  # of that return and the sum so far
        total_mean, last_mean = total_mean + mean, mean
        mean = p["mu"] + p["rho"] * (mean - p["mu"])
        h = p["omega"] + (p["beta"] + (p["alpha_neg"] + p["alpha_pos"]) / 2) * h
    means, variances = (total_mean, total_variance) if cumulative else (last_mean, variance)
    sd = np.sqrt(weights @ (variances + means**2) - (weights @ means) ** 2)
    found = posterior.forecast(0.05, 120, side="short", cumulative=cumulative).iloc[0]
    assert (found["mean"], found["volatility"]) == pytest.approx((-weights @ means, sd), rel=1e-9)


def exact(model, p, past, horizon, cumulative=True):
    memory = model.filter(one_draw(p), past, 1.0)[1]
    dynamics = model.dynamics(one_draw(p), 1.0, Stream(0))
    return np.ravel(dynamics.exact_moments(memory, past, horizon, cumulative))


def normal_nodes(count):
    """Gauss-Legendre on each half of the line, since the recursions have a kink at 0."""
    u, weights = special.roots_sh_legendre(count)
    z = np.r_[-8 * u, 8 * u]
    return list(zip(z, 8 * np.r_[weights, weights] * stats.norm.pdf(z), strict=True))


AR = {"mu": 0.1, "rho": 0.3}
PUSHES = {"mean_u": 0.2, "variance_u": 0.1}
U = {"regressors": "u", "variance_regressors": "u"}
LAGS = {"beta": 0.6, "beta_2": 0.2}
GJR = {"omega": 0.1, "alpha_neg": 0.2, "alpha_pos": 0.03, "alpha_neg_2": 0.05, "alpha_pos_2": 0.1}
EGARCH = {"level": 1.4, "alpha": -0.15, "gamma": 0.3, "alpha_2": 0.05, "gamma_2": -0.1}
COMPONENT = {"level": 1.4, "persistence": 0.98, "alpha": 0.1, "beta": 0.7, "phi": 0.04}
REALIZED = {"relative_omega": 0.1, "gamma": 0.4, "gamma_2": -0.1, "beta": 0.6, "phi": 1.1}
REALIZED |= {"relative_xi": -0.2, "tau_1": -0.1, "tau_2": 0.08, "noise": 0.4}
CASES = [
    ("gjr", "normal", {"order": (2, 2), **U}, GJR | LAGS | PUSHES),
    ("egarch", "normal", {"order": (2, 2), **U}, EGARCH | LAGS | PUSHES),
    ("realized", "normal", {"order": (2, 1), "measure": "x"}, REALIZED),
    ("component", "t", {}, COMPONENT | {"nu": 5.0}),
    ("igarch", "t", {}, {"omega": 0.1, "alpha": 0.2, "nu": 5.0}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("variance", "law", "options", "p"), CASES, ids=[x[0] for x in CASES])
def test_three_days_equal_quadrature_over_the_plain_recursion(variance, law, options, p):
    """A recursion that is linear in squares sees a symmetric t as it sees a normal."""
    p, y, x, u = AR | p, [0.5, -2.0, 1.0], [0.7, 3.0, 1.5], np.full(6, 0.8)
    noises = [(0.0, 1.0)]
    if variance == "realized":
        nodes, weights = special.roots_hermitenorm(4)
        noises = list(zip(nodes, weights / weights.sum(), strict=True))
    outcomes = [(z, v, a * b) for z, a in normal_nodes(16) for v, b in noises]
    total = np.zeros(3)
    for *shocks, last in itertools.product(outcomes, outcomes, [(0.0, 0.0, 1.0)]):

        def next_row(day, mean, h, shocks=(*shocks, last)):
            if day < 3:
                return y[day], x[day]
            z, v, _ = shocks[day - 3]
            log_x = plain.expected_log_measure(p, z, h) + p["noise"] * v if "noise" in p else 0
            return mean + np.sqrt(h) * z, np.exp(log_x)

        _, h, path, _ = plain.walk(variance, p, 6, next_row, u)
        ahead = path[3:].sum()
        total += shocks[0][2] * shocks[1][2] * np.array([1, ahead, ahead**2 + h[-1]])
    mean, square = total[1:] / total[0]
    past = Observations(np.array(y), {"u": u[:3], "x": np.array(x)})
    found = exact(bv.Garch("ar1", variance, law, **options), p, past, 3)
    assert found == pytest.approx([mean, square - mean**2], rel=1e-5)


@pytest.mark.slow
def test_figarchs_expected_variances_are_its_weights_on_expected_squares():
    p, squares = {"omega": 0.05, "d": 0.4, "phi": 0.2, "beta": 0.5}, [0.25, 16.0, 1.0]
    past = Observations(np.sqrt(squares))
    for _ in range(30):
        squares.append(plain.figarch(p, np.sqrt(squares), [], []))
    found = exact(bv.Garch("zero", "figarch", "normal"), p, past, 30)
    assert found == pytest.approx([0, sum(squares[3:])], rel=0.01)


@pytest.mark.slow
def test_regimes_equal_a_sum_over_every_path_of_the_chain():
    p = {"level_1": 0.5, "ratio_2": 6.0, "stay_1": 0.9, "stay_2": 0.7, "nu": 6.0}
    p |= {"alpha_neg_1": 0.1, "alpha_pos_1": 0.02, "alpha_neg_2": 0.3, "alpha_pos_2": 0.1}
    p |= {"persistence_1": 0.9, "persistence_2": 0.8}
    y = np.array([0.5, -2.0, 1.0])
    first, omega, falls, rises, beta, moves = plain.regime_terms(p)

    def after(h, e):
        return omega + (falls if e < 0 else rises) * e**2 + beta * h

    def expected(h, chances, days):
        """Errors of plus or minus one sd stand for any symmetric law."""
        later = itertools.product(range(2), (-1, 1)) if days > 1 else ()
        return chances @ h + sum(
            chances[k] / 2 * expected(after(h, z * h[k] ** 0.5), moves[k], days - 1)
            for k, z in later
        )

    tomorrow = after(after(after(first, y[0]), y[1]), y[2])
    total = expected(tomorrow, plain.regime_filter(p, y)[1][-1] @ moves, 5)
    found = exact(bv.Garch("zero", "gjr", "t", regimes=2), p, Observations(y), 5)
    assert found == pytest.approx([0, total], rel=1e-7)


@pytest.mark.parametrize(("nu", "skew"), [(4.0, 0.7), (9.0, 1.4), (5.0, 1.0)])
def test_a_skewed_ts_semivariances_are_its_integrals(nu, skew):
    def integral(function, *limits):
        return integrate.quad(lambda z: function(z) * np.exp(skew_t_logpdf(z, nu, skew)), *limits)[
            0
        ]

    mean = integral(lambda z: z, -np.inf, np.inf)
    sides = [integral(lambda z: (z - mean) ** 2, *x) for x in ((-np.inf, mean), (mean, np.inf))]
    np.testing.assert_allclose(SkewT(nu, skew).semivariances()[:, 0], sides, rtol=1e-6)


@pytest.mark.slow
def test_a_centred_skewed_gjr_equals_a_plain_simulation():
    p = {"omega": 0.1, "alpha_neg": 0.3, "alpha_pos": 0.0, "beta": 0.7, "nu": 30.0, "skew": 0.6}
    z = SkewT(30, 0.6).rvs((4, 500_000), random_state=0)
    h, total = 0.1 + 0.3 * 4 + 0.7, 0
    for e in z - z.mean():
        total, h = total + h * np.var(z), 0.1 + (0.3 * (e < 0) * e**2 + 0.7) * h
    found = exact(bv.Garch("zero", centred=True), p, Observations(np.array([-2.0])), 4)
    assert found == pytest.approx([0, total.mean()], rel=0.005)


@pytest.mark.slow
def test_mr_arch_equals_its_own_plain_simulation():
    p = {"a": 0.5, "c": 0.4, "r": 0.6}
    y = bv.MrArch("chi2").simulate(200_000, **p)
    found = exact(bv.MrArch("chi2"), p, Observations(np.array([3.0])), 40, cumulative=False)
    assert found == pytest.approx([0, y.var()], rel=0.02)


def test_historical_sums_have_the_windows_moments(returns):
    found = bv.fit("historical", returns).forecast(0.05, 20).iloc[0]
    window = returns.to_numpy()[-250:]
    expected = [20 * window.mean(), np.sqrt(20) * window.std(), 0, 0]
    assert found["mean":].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("model", ["garch-skew-t", GJR_T], ids=["simulated", "closed form"])
@pytest.mark.slow
def test_the_stated_errors_are_the_spread_between_seeds(returns, model):
    fits = (bv.fit(model, returns[:200], seed=seed, draws=512) for seed in range(24))
    found = pd.concat(each.forecast(0.05, 5) for each in fits)
    for name in ("mean", "volatility"):
        assert 0.55 < found[name].std() / found[f"{name}_mcse"].mean() < 1.7


@pytest.mark.parametrize("model", ["garch-skew-t", GJR_T], ids=["simulated", "closed form"])
def test_explosive_draws_that_dominate_are_named(returns, model):
    y = returns[:150] * np.linspace(1, 6, 150)  # a volatility that only rises
    with pytest.warns(bv.BayesvarWarning, match="over 120 days .*(explosive|noise)"):
        table = bv.fit(model, y, draws=256).forecast(0.1, [2, 120])
    assert (table["volatility_mcse"] > 0.1 * table["volatility"]).tolist() == [False, True]
