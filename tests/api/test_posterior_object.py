"""Keeping a posterior, and the tables that a paper takes from it."""

import copy
import inspect
import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import garch_moments, prices_of, skew_t_logpdf
from matplotlib.figure import Figure
from scipy import integrate, stats

import bayesvar as bv
from bayesvar.models import NAMES
from bayesvar.models.base.names import as_model

Y = bv.example("usdpln").iloc[:160]
GJR = {"omega": 0.04, "alpha_neg": 0.15, "alpha_pos": 0.05, "beta": 0.8, "nu": 6.0, "skew": 0.8}
SAVED = Path(__file__).parents[1] / "fixtures/posterior-1.npz"


def own_model():
    return bv.Custom(
        lambda scale: {"omega": pm.HalfNormal.dist(scale**2), "alpha": pm.Beta.dist(2, 5)},
        lambda p, scale: (0, scale**2),
        lambda p, y, mean, variance: (0, p["omega"] + p["alpha"] * y**2),
    )


def known(p, **options):
    """Return a posterior with all its mass at p."""
    name, value = next(iter(p.items()))
    priors = p | {name: pm.Normal.dist(value, 1e-9)}
    return bv.fit(bv.Garch("zero", priors=priors, **options), Y, draws=128)


def assert_go_on_alike(one, other):
    assert repr(one) == repr(other)
    pd.testing.assert_series_equal(one.returns, other.returns, check_freq=False)
    one, other = one.update(Y[150:]), other.update(Y[150:])
    for table in (lambda x: x.forecast(0.01, [1, 5]), lambda x: x.diagnostics):
        pd.testing.assert_frame_equal(table(one), table(other), check_exact=True, check_freq=False)


@pytest.mark.parametrize(
    "model",
    [
        "garch",
        "ensemble",
        "normal-30",
        "ewma",
        *(
            pytest.param(x, marks=pytest.mark.slow)
            for x in ("sv", "garch:regimes=2", bv.Garch(priors={"nu": pm.Uniform.dist(3, 9)}))
        ),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*struggled")
def test_a_pickled_copied_or_saved_posterior_goes_on_as_the_first(tmp_path, model):
    posterior = bv.fit(model, Y[:150], draws=128)
    posterior.save(tmp_path / "kept.npz")
    others = pickle.loads(pickle.dumps(posterior)), copy.deepcopy(posterior)
    for other in (*others, bv.load(tmp_path / "kept.npz")):
        assert_go_on_alike(posterior, other)


@pytest.mark.slow
def test_a_model_that_is_code_pickles_but_must_be_given_to_load(tmp_path):
    posterior = bv.fit(own_model(), Y[:150], draws=128)
    assert_go_on_alike(posterior, pickle.loads(pickle.dumps(posterior)))
    posterior.save(tmp_path / "own")
    with pytest.raises(bv.InputError, match="is code"):
        bv.load(tmp_path / "own")
    assert_go_on_alike(posterior, bv.load(tmp_path / "own", models=own_model()))
    other = bv.Custom(**own_model().options | {"innovations": "normal"})
    with pytest.raises(bv.InputError, match="has changed"):
        bv.load(tmp_path / "own", models=other)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*run out")
def test_ranges_events_and_a_member_are_kept(tmp_path):
    ranges = Y.abs() + 0.4
    whole = bv.fit(
        "ensemble", Y[:150], ranges=ranges, events=["1999-03-01", "1999-08-12"], draws=128
    )
    for posterior in (whole, whole.members["fast"]):
        posterior.save(tmp_path / "kept")
        later = [x.update(Y[150:], ranges=ranges) for x in (posterior, bv.load(tmp_path / "kept"))]
        pd.testing.assert_frame_equal(*(x.forecast(0.01, [1, 5]) for x in later), check_exact=True)


def test_the_first_format_of_a_saved_posterior_opens():
    later = bv.load(SAVED).update(Y[150:]).forecast(0.01)["var"].item()
    assert later == pytest.approx(bv.fit("garch", Y).forecast(0.01)["var"].item(), rel=0.03)


def test_a_file_is_never_unpickled_or_replaced_by_mistake(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    shutil.copy(SAVED, path := tmp_path / "kept.npz")
    with zipfile.ZipFile(path, "a") as archive, archive.open("trap.npy", "w") as member:
        np.save(member, np.array([Trap()], object))
    with pytest.raises(bv.InputError, match="damaged"):
        bv.load(path)
    assert not (tmp_path / "sprung").exists()
    (notes := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(bv.InputError, match="no saved posterior"):
        bv.load(notes)
    with pytest.raises(bv.InputError, match="holds something else"):
        bv.fit("normal", Y).save(notes)
    assert notes.read_text() == "mine"


def test_a_books_posterior_pickles_and_is_saved_with_its_study(tmp_path):
    prices = pd.DataFrame({x: prices_of(bv.example(x).iloc[:105]) for x in ("usdpln", "eurpln")})
    posterior = bv.portfolio(prices, "equal", "normal", alpha=0.01, horizon=1).posterior()
    pd.testing.assert_frame_equal(copy.deepcopy(posterior).forecast(), posterior.forecast())
    with pytest.raises(bv.InputError, match="Save its study"):
        posterior.save(tmp_path / "kept")


def test_draws_and_a_summary_at_any_interval_equal_the_conjugate_posteriors():
    priors = {"alpha": 0, "beta": 0, "omega": pm.InverseGamma.dist(3, 1)}
    model = bv.Garch("zero", "garch", "normal", priors=priors, initial_variance="omega")
    squares = (Y**2).sum()
    sampled = bv.fit(model, Y), "omega", stats.invgamma(3 + Y.size / 2, scale=1 + squares / 2)
    root = stats.invgamma(Y.size / 2, scale=squares / 2)
    for posterior, name, exact in (sampled, (bv.fit("normal", Y), "sigma", root)):
        power = 1 if name == "omega" else 0.5
        found = posterior.summary(0.5).loc[name]
        sd = np.sqrt(
            exact.expect(lambda x, k=power: x ** (2 * k))
            - exact.expect(lambda x, k=power: x**k) ** 2
        )
        assert found["sd"] == pytest.approx(sd, rel=0.05)
        bounds = exact.ppf([0.25, 0.75]) ** power
        np.testing.assert_allclose(found[["low", "high"]], bounds, atol=0.1 * sd)
        assert stats.kstest(posterior.draws()[name] ** (1 / power), exact.cdf).statistic < 0.04


def test_m1s_persistence_counts_each_side_of_its_skewed_law():
    def side(low, high, power=2):
        return integrate.quad(lambda z: z**power * np.exp(skew_t_logpdf(z, 6, 0.8)), low, high)[0]

    falls, rises = side(-np.inf, 0), side(0, np.inf)
    persistence = 0.15 * falls + 0.05 * rises + 0.8
    variance = 0.04 / (1 - persistence) * (falls + rises - side(-np.inf, np.inf, 1) ** 2)
    expected = [persistence, np.log(0.5) / np.log(persistence), variance**0.5, 1]
    np.testing.assert_allclose(known(GJR).persistence()["estimate"], expected, rtol=1e-5)
    explosive = known(GJR | {"beta": 0.95}).persistence()["estimate"]
    assert explosive.tolist()[1:] == [np.inf, np.inf, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variance", "p", "power"),
    [
        ("egarch", {"level": 0.5, "alpha": -0.05, "gamma": 0.2, "beta": 0.9}, 0),
        (
            "aparch",
            {"relative_omega": 0.1, "alpha": 0.1, "gamma": 0.4, "beta": 0.8, "delta": 1.3},
            1.3,
        ),
        (
            "component",
            {"level": 0.6, "persistence": 0.95, "alpha": 0.05, "beta": 0.6, "phi": 0.03},
            2,
        ),
    ],
)
def test_the_long_run_volatility_is_that_of_a_long_simulation(variance, p, power):
    posterior = known(p | {"nu": 7.0}, variance=variance, innovations="t")
    sizes = np.abs(posterior.simulate(250, 20_000)[:, 150:])
    law = stats.t(7, scale=np.sqrt(5 / 7))
    if power:
        sd = (np.mean(sizes**power) / law.expect(lambda z: abs(z) ** power)) ** (1 / power)
    else:
        sd = np.exp(np.log(sizes).mean() - 2 * law.expect(np.log, lb=0))
    assert posterior.persistence().loc["long_run_volatility", "estimate"] == pytest.approx(
        sd, rel=0.01
    )


def test_the_news_impact_and_the_term_structure_of_a_gjr():
    p = {name: GJR[name] for name in ("omega", "alpha_neg", "alpha_pos", "beta")}
    posterior = known(p, innovations="normal")
    tomorrow = garch_moments(p, Y, (Y[:100] ** 2).mean())[1][-1]
    curve = posterior.news_impact([-2, 0, 2])
    expected = 0.04 + 0.8 * tomorrow + np.array([0.6, 0, 0.2])
    for column in curve:
        np.testing.assert_allclose(curve[column] ** 2, expected, rtol=1e-6)
    table = posterior.term_structure(30)
    variances = 0.4 + (tomorrow - 0.4) * 0.9 ** np.arange(30)
    np.testing.assert_allclose(table["volatility_high"] ** 2, variances, rtol=1e-6)
    np.testing.assert_allclose(table["cumulative_volatility"] ** 2, variances.cumsum(), rtol=1e-6)
    assert isinstance(bv.figures.news_impact(posterior), Figure)
    assert isinstance(bv.figures.term_structure(posterior, horizon=5), Figure)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["range-garch", "sv:leverage=true", "mr-arch", "garch:regimes=2"])
@pytest.mark.filterwarnings("ignore:.*struggled")
def test_the_news_impact_is_the_next_volatility_and_the_term_structure_the_forecasts(model):
    posterior = bv.fit(model, Y.to_numpy(), draws=1024)
    curve = posterior.news_impact([-1.0])
    after = posterior.update(-1.0).forecast(0.01)["volatility"].item()
    assert curve["volatility"].item() == pytest.approx(after, rel=0.05)
    forecast = posterior.forecast(0.01, 5)["volatility"].item()
    assert posterior.term_structure(5)["cumulative_volatility"][5] == pytest.approx(
        forecast, rel=0.04
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: bv.fit("normal", Y).summary(95), "a probability such as 0.9"),
        (lambda: bv.fit("normal", Y).persistence(), "needs a volatility model"),
        (lambda: bv.fit("ewma", Y).draws(), "no posterior"),
        (lambda: bv.fit("normal", Y).to_arviz(prior=True), "no proper prior"),
        (lambda: bv.fit("normal", Y).news_impact(["fall"]), "list of numbers"),
        (lambda: bv.fit("ensemble", Y, draws=128).draws(), ".members"),
        (lambda: bv.fit("garch-stable", Y, draws=128).term_structure(), "no variance"),
        (lambda: bv.fit("garch-stable", Y, draws=128).persistence(), "no variance"),
    ],
)
def test_what_a_model_lacks_is_refused(ask, message):
    with pytest.raises(bv.InputError, match=message):
        ask()


@pytest.mark.slow
@pytest.mark.both_stacks
def test_arviz_has_the_prior_and_finds_a_prior_that_fights_the_data():
    from bayesvar.compat import az

    priors = {"mu": pm.Normal.dist(0.5, 0.05), "beta": pm.Beta.dist(6, 1.5)}
    model = bv.Garch("constant", "garch", "normal", priors=priors)
    found = bv.fit(model, Y).to_arviz(prior=True, log_likelihood=True)
    assert stats.kstest(found["prior"]["beta"].values.ravel(), stats.beta(6, 1.5).cdf).pvalue > 0.01
    expected = stats.norm.logpdf(found["posterior"]["mu"], 0.5, 0.05)
    np.testing.assert_allclose(found["log_prior"]["mu"], expected, rtol=1e-6)
    sensitivity = az.psens if az.__version__.startswith("0.") else az.psense
    assert sensitivity(found)["mu"] > 0.2


def test_every_model_has_default_priors():
    sizes = {name: len(as_model(name).default_priors()) for name in NAMES}
    assert (sizes["garch"], sizes["sv"], sizes["ensemble"], sizes["normal"]) == (8, 3, 3, 0)
    assert sizes["joint"] == sizes["range-garch"] == 12
    mu = bv.Sv(priors={"mu": 0}).default_priors(scale=2)["mu"]
    assert pm.logp(mu, 1.0).eval(mode="FAST_COMPILE") == pytest.approx(
        stats.norm.logpdf(1, np.log(4), 2)
    )


def test_a_table_of_markets_with_their_own_holidays_is_taken_by_column(capsys):
    prices = pd.DataFrame({x: prices_of(bv.example(x).iloc[:115]) for x in ("usdpln", "eurpln")})
    prices.iloc[[20, 112], 0] = prices.iloc[[30, -1], 1] = np.nan
    table = bv.to_returns(prices)
    whole = bv.rolling("normal", table, 0.01, 1)
    assert "usdpln: 2 days with no return taken for holidays" in capsys.readouterr().err
    for name, column in prices.items():
        alone = bv.rolling("normal", bv.to_returns(column.dropna()), 0.01, 1)
        np.testing.assert_array_equal(whole.select(name).forecasts["var"], alone.forecasts["var"])
    with pytest.warns(bv.BayesvarWarning, match="eurpln has no value on 1 later day"):
        updated = bv.rolling("normal", table[:-1], 0.01, 1).update(table[-1:])
    pd.testing.assert_frame_equal(updated.forecasts, whole.forecasts)


def test_returns_that_lost_the_day_after_each_holiday_draw_a_warning():
    prices = pd.DataFrame({x: prices_of(bv.example(x).iloc[:115]) for x in ("usdpln", "eurpln")})
    prices.iloc[[20, 40, 70], 0] = np.nan
    with pytest.warns(bv.BayesvarWarning, match="Every gap in the returns of usdpln"):
        bv.rolling("normal", 100 * np.log(prices).diff(), 0.01, 1)


def test_a_term_structure_is_exact_for_a_formula_and_warns_if_it_explodes():
    table = bv.fit("normal", Y).term_structure(4)
    sd = np.sqrt((Y**2).sum() / (Y.size - 2))
    np.testing.assert_allclose(table["cumulative_volatility"], sd * np.sqrt([1, 2, 3, 4]))
    explosive = known(GJR | {"alpha_neg": 0.6})
    with pytest.warns(bv.BayesvarWarning, match="rests on a few explosive"):
        table = explosive.term_structure(30)
    assert table["volatility"][1] == explosive.forecast(0.01)["volatility"].item()


def test_help_shows_short_signatures():
    public = [getattr(bv, name) for name in bv.__all__]
    public += [bv.Posterior.update, bv.Study.update, bv.Garch.to_pymc, bv.figures.style]
    for each in filter(callable, public):
        if not (inspect.isclass(each) and issubclass(each, Exception)):
            assert "numpy._typing" not in str(inspect.signature(each)), each
    assert len(str(inspect.signature(bv.fit))) < 400
