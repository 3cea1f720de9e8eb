import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesvar as bv
from bayesvar.models.assets import dependence
from bayesvar.models.assets.dependence import Dependence

pytestmark = pytest.mark.slow
SD = np.array([1.0, 1.5, 0.7, 2.0])
CORRELATION = np.array(
    [[1, 0.8, 0.3, 0.1], [0.8, 1, 0.2, 0.0], [0.3, 0.2, 1, -0.4], [0.1, 0.0, -0.4, 1]]
)
BOOK = {"a": 4e5, "b": -2e5, "c": 3e5, "d": 1e5}
QUICK = {"models": "joint", "input": "log-percent", "draws": 512}


def t_returns(days, nu=8, seed=0):
    shape = CORRELATION * np.outer(SD, SD) * (nu - 2) / nu
    draws = stats.multivariate_t(shape=shape, df=nu, seed=seed).rvs(days)
    return pd.DataFrame(draws, pd.bdate_range("2010", periods=days), list("abcd"))


def gjr(y, asymmetric):
    """Standardised residuals and the log variances, at the maximum of the normal likelihood."""
    from scipy.signal import lfilter

    def fitted(p):
        e = y - (0 if asymmetric else p[3])
        news = p[0] + (p[1] + (p[3] * (e < 0) if asymmetric else 0)) * e**2
        first = y.var(ddof=1)
        if asymmetric:
            first = p[0] + (p[1] + p[2]) * np.mean(e**2) + p[3] * np.mean(e**2 * (e < 0))
        h = lfilter([1], [1, -p[2]], np.r_[first, news[:-1]])
        return e / np.sqrt(h), np.log(h)

    def cost(p):
        z, log_h = fitted(p)
        return np.sum(z**2 + log_h)

    bounds = [(1e-6, 5), (0, 1), (0, 1), (-0.2, 1)]
    options = {"ftol": 1e-15, "gtol": 1e-9}
    return fitted(
        optimize.minimize(cost, [0.1, 0.05, 0.85, 0.05], bounds=bounds, options=options).x
    )


def dcc_log_likelihood(z, a, g, b, nu, target):
    """By the package's recursion and density."""
    downside, sums, each = np.cov(np.minimum(z, 0).T), np.zeros((3, *target.shape)), []
    for today in z:
        each.append(
            dependence.as_correlation(dependence.driven(target, downside, a * sums, g * sums))
        )
        sums = dependence.faded(sums, b, today)
    distance = np.einsum("ti,tij,tj->t", z, np.linalg.inv(each), z)
    return dependence.t_log_density(distance, np.linalg.slogdet(each)[1], z.shape[1], nu).sum()


def test_the_recursion_gives_tsmarchs_likelihood(reference):
    y = 100 * pd.read_csv(reference / "benchmarks/globalindices.csv", index_col=0).iloc[:1600, :5]
    z, log_h = np.transpose([gjr(x, True) for x in (y - y.mean()).to_numpy().T], (1, 2, 0))
    margins = -0.5 * log_h.sum() + z.size * np.log(100)
    published = np.array([0.010269, 0.007613, 0.972286, 9.188])
    best = dcc_log_likelihood(z, *published, np.cov(z.T))
    assert best + margins == pytest.approx(19704.9, abs=0.1)
    for step in np.diag([0.001, 0.001, 0.002, 0.3]):
        assert all(
            dcc_log_likelihood(z, *(published + x), np.cov(z.T)) < best for x in (step, -step)
        )


def test_the_recursion_gives_engles_likelihood(reference):
    files = (reference / f"benchmarks/dow29_part{k}.csv" for k in (1, 2))
    y = np.vstack([np.loadtxt(file, delimiter=",")[:, :2] for file in files])
    z, log_h = np.transpose([gjr(x, False) for x in y.T], (1, 2, 0))
    assert np.corrcoef(z.T)[0, 1] == pytest.approx(0.372152, abs=1e-5)
    found = dcc_log_likelihood(z, 0.049326, 0, 0.893112, 1e8, np.corrcoef(z.T))
    assert found - 0.5 * log_h.sum() == pytest.approx(-9814.475, abs=0.01)


def test_the_correlation_follows_a_change_and_learns_the_tails():
    rng, state, found = np.random.default_rng(0), Dependence.prior(2), {}
    for rho in (0.2, 0.8, -0.3):
        law = stats.multivariate_t(shape=np.array([[1, rho], [rho, 1]]) * 3 / 5, df=5, seed=rng)
        for z in law.rvs(400):
            state = state.after(z)
        found[rho] = state.correlation(np.arange(2))[0, 1]
    assert list(found.values()) == pytest.approx(list(found), abs=0.25)
    assert 4 <= state.degrees <= 7


@pytest.mark.parametrize("rho", [0.2, 0.0, -0.2])
def test_a_weak_correlation_is_told_from_none(rho):
    law = stats.multivariate_t(shape=np.array([[1, rho], [rho, 1]]) * 3 / 5, df=5, seed=0)
    state, daily = Dependence.prior(2), []
    for z in law.rvs(2000):
        state = state.after(z)
        daily.append(state.correlation(np.arange(2))[0, 1])
    assert np.mean(daily[1000:]) == pytest.approx(rho, abs=0.08)


def test_with_more_assets_than_days_no_hedge_looks_riskless():
    rng, state = np.random.default_rng(0), Dependence.prior(200)
    for _ in range(60):
        state = state.after(0.6 * rng.standard_normal() + 0.8 * rng.standard_normal(200))
    found = state.correlation(np.arange(200))
    assert np.linalg.eigvalsh(found)[0] > 0.05
    assert found[np.triu_indices(200, 1)].mean() == pytest.approx(0.36, abs=0.1)


@pytest.fixture(scope="module")
def study():
    return bv.portfolio(t_returns(1500), positions=BOOK, min_history=1200, **QUICK)


def test_a_multivariate_t_has_its_closed_form(study):
    w = np.array(list(BOOK.values())) / 1e6
    covariance = CORRELATION * np.outer(SD, SD)
    sd = np.sqrt(w @ covariance @ w)
    mean_var = study.forecasts.query("horizon == 1").groupby("alpha")["var"].mean()
    exact = -sd * stats.t(8, scale=np.sqrt(6 / 8)).ppf(mean_var.index)
    np.testing.assert_allclose(mean_var, exact, rtol=0.08)
    parts = study.contributions(0.05, 1, daily=True).groupby("asset")["es"].mean()
    np.testing.assert_allclose(parts / parts.sum(), w * (covariance @ w) / sd**2, atol=0.06)
    np.testing.assert_allclose(study.correlation(), CORRELATION, atol=0.12)


def test_it_has_a_pit_and_so_every_backtest(study):
    pit = study._checkpoints["portfolio", "joint"].forecasts.pit
    assert stats.kstest(pit, "uniform").pvalue > 0.01
    tests = study.backtest().query("horizon == 1 and alpha == 0.1").filter(regex="_p$")
    assert "berkowitz_p" in tests
    assert tests.notna().all(axis=None)


def test_each_days_contributions_sum_to_its_figures(study):
    parts = study.contributions(0.01, 10, daily=True).groupby("origin")[["var", "es_money"]].sum()
    whole = study.forecasts.query("alpha == 0.01 and horizon == 10").set_index("origin")
    np.testing.assert_allclose(parts.loc[whole.index], whole[["var", "es_money"]])


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_contribution_is_the_slope_of_es_in_that_position(horizon):
    """Euler's rule, by differences of whole revalued books and not from any path's parts."""
    options = QUICK | {"draws": 16384, "min_history": 150, "horizon": horizon}
    study = bv.portfolio(t_returns(150), positions=BOOK, **options)
    level = f"alpha == 0.1 and horizon == {horizon}"

    def es(asset, factor):
        return study.what_if(BOOK | {asset: factor * BOOK[asset]}).query(level)["es_money"].item()

    slopes = [(es(asset, 1.25) - es(asset, 0.75)) / 0.5 for asset in BOOK]
    found = study.contributions(0.1, horizon)["es_money"]
    np.testing.assert_allclose(found, slopes, atol=0.04 * found.sum())


def test_what_if_equals_a_run_that_held_that_book(study):
    other = {"a": 1e5, "b": 2e5, "c": -1e5, "d": 4e5}
    tried, held = study.what_if(other), study.update(positions=other).latest
    for name in ("var", "es", "var_money", "es_money"):
        np.testing.assert_allclose(tried[name], held[name])
        np.testing.assert_allclose(tried[f"{name}_change"], held[name] - study.latest[name])
    assert not study.what_if(BOOK)["var_change"].any()


def test_a_trade_costs_no_refit(study, monkeypatch):
    from bayesvar.inference.resample_move import ResampleMove

    monkeypatch.setattr(ResampleMove, "fitted", None)
    after = study.update(positions={"a": 1e6}).latest
    assert (after["var"] != study.latest["var"]).all()


@pytest.mark.filterwarnings("ignore:.*rebalanc")
@pytest.mark.parametrize("size", [1e6, -1e6])
def test_one_asset_has_the_answer_of_its_own_series(returns, size):
    options = {"alpha": [0.01, 0.05], "min_history": 400}
    side = "long" if size > 0 else "short"
    alone = bv.rolling("range-garch", returns, side=side, value=1e6, units="percent", **options)
    book = bv.portfolio(
        returns.to_frame("x"), None, "joint", positions={"x": size}, input="log-percent", **options
    )
    np.testing.assert_allclose(book.latest["var_money"], alone.latest["var_money"], rtol=0.05)


def test_an_update_equals_one_run_and_workers_change_nothing(tmp_path):
    table = t_returns(150)
    table.iloc[:115, 3] = np.nan
    with pytest.warns(bv.BayesvarWarning, match="Listed late"):
        whole = bv.portfolio(table, **QUICK, workers=2)
    with pytest.warns(bv.BayesvarWarning):
        bv.portfolio(table[:120], **QUICK).save(tmp_path / "run", report=False)
    later = bv.load(tmp_path / "run").update(table[120:])
    pd.testing.assert_frame_equal(later.forecasts, whole.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(later.contributions(daily=True), whole.contributions(daily=True))


def test_it_reads_its_assets_ranges():
    from helpers import bars

    each = {name: bars(130, seed) for seed, name in enumerate("ab")}
    prices = pd.DataFrame({name: x["Close"] for name, x in each.items()})
    ranges = pd.DataFrame({k: bv.to_ranges(x.High, x.Low, x.Close) for k, x in each.items()})
    ranges.iloc[-1] *= 5
    options = {"draws": 16384, "min_history": 129}
    plain, wide = (bv.portfolio(prices, None, "joint", ranges=x, **options) for x in (None, ranges))
    assert (wide.latest["var"] > 1.3 * plain.latest["var"]).all()
    with pytest.raises(bv.InputError, match="only the model joint"):
        bv.portfolio(prices, ranges=ranges)


def test_a_broken_peg_in_one_asset_reaches_the_book():
    table = t_returns(300)[["a", "c"]] * [1, 0.05]
    table.iloc[-1, 1] = -15
    study = bv.portfolio(table, {"a": 0.1, "c": 0.9}, min_history=299, **QUICK)
    first = study.forecasts.query("alpha == 0.01 and horizon == 1")["var"].iloc[0]
    assert first < 0.6
    assert 1.3 < study.latest["var"][0] < 15


def test_a_hedge_between_twins_keeps_its_small_risk():
    table = t_returns(700)
    table = pd.DataFrame({"a": table["a"], "twin": table["a"] + 0.1 * table["d"] / 2})
    study = bv.portfolio(
        table, positions={"a": 1, "twin": -1}, min_history=500, alpha=0.05, horizon=1, **QUICK
    )
    assert study.forecasts["var"].mean() == pytest.approx(0.05 * 1.61, rel=0.35)


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
@pytest.mark.parametrize(
    ("model", "horizon"),
    [("joint", [1, 10]), ("o-garch:components=20", 10), ("garch", 10), ("ensemble", 60)],
)
def test_the_stated_error_is_the_spread_between_seeds(model, horizon):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_t(6, (120, 1)) + rng.standard_t(6, (120, 24)))
    options = {"input": "log-percent", "alpha": 0.01, "horizon": horizon, "min_history": 120}
    found = pd.concat(
        bv.portfolio(table, None, model, seed=seed, draws=1024, **options).latest
        for seed in range(16)
    )
    for _, rows in found.groupby("horizon"):
        assert 0.55 < rows["var"].std() / rows["var_mcse"].mean() < 1.7
        assert rows["var"].std() < 0.06 * rows["var"].mean()


def test_few_paths_beyond_the_var_draw_a_warning():
    with pytest.warns(bv.BayesvarWarning, match="very few of its simulated paths"):
        study = bv.portfolio(t_returns(100), alpha=1e-6, horizon=10, **QUICK)
    assert np.isinf(study.latest["var_mcse"]).all()


def test_it_is_refused_without_assets_or_with_another_asset_model(returns):
    with pytest.raises(bv.InputError, match="bv.portfolio"):
        bv.rolling("joint", returns)
    with pytest.raises(bv.InputError, match="must name range-garch"):
        bv.Joint(asset_model="garch")


def test_a_fall_of_the_whole_market_widens_a_diversified_book_but_not_one_asset():
    from bayesvar.models.assets.dependence import Dependence

    rng, factors = np.random.default_rng(0), []
    for size in (10, 1):
        dependence = Dependence.prior(size)
        for _ in range(100):
            dependence = dependence.after(0.5 * rng.normal() + 0.87 * rng.normal(size=size))
        dependence, every = dependence.after(np.full(size, -2.0)), np.arange(size)
        factors.append(dependence.covariance(every).sum() / dependence.correlation(every).sum())
    assert factors[0] > 1.2
    assert factors[1] == 1


@pytest.mark.parametrize("size", [2, 4, 10])
def test_one_assets_own_crash_hardly_widens_the_others(size):
    from bayesvar.models.assets.dependence import Dependence

    rng, dependence = np.random.default_rng(0), Dependence.prior(size)
    for _ in range(100):
        dependence = dependence.after(0.5 * rng.normal() + 0.87 * rng.normal(size=size))
    others = np.arange(1, size)

    def sd_after(residuals):
        return dependence.after(residuals).covariance(others).sum() ** 0.5

    usual = sd_after(np.full(size, -1.0))
    assert sd_after(np.r_[-30, np.zeros(size - 1)]) < 1.05 * usual
    assert sd_after(np.full(size, -30.0)) > 1.2 * usual


def test_residuals_that_nearly_cancel_on_uneven_days_leave_a_valid_covariance():
    from bayesvar.models.assets.dependence import Dependence

    rng, dependence = np.random.default_rng(1), Dependence.prior(6)
    for day in range(400):
        z = rng.standard_t(4, 6)
        z = np.where((np.arange(6) == day // 40 % 6) & (day > 50), np.nan, z - z.mean())
        dependence = dependence.after(z)
        assert 0.1 < np.diag(dependence.covariance(np.arange(6))).min() < 30
