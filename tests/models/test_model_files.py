import numpy as np
import pytest
from conftest import ROOT
from helpers import pymc_density
from scipy import stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.tabulated import Tabulated
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.names import as_model
from bayesvar.streams import Stream

pytestmark = pytest.mark.slow

BASE = {"mu": 0.05, "rho": 0.1, "omega": 0.03, "alpha_neg": 0.15, "alpha_pos": 0.05, "beta": 0.8}
TWINS = [
    ("m1_garch_skew_t", "garch-skew-t", BASE | {"nu": 5.0, "skew": 1.2}),
    ("m2_garch_stable", "garch-stable", BASE | {"tail_index": 1.63, "skew": -0.37}),
    ("m3_normal", "normal", {"sigma": 0.6}),
    ("m4_normal_window", "normal-30", {"sigma": 0.6}),
]


@pytest.mark.parametrize(("file", "name", "p"), TWINS, ids=[twin[0] for twin in TWINS])
@pytest.mark.both_stacks
def test_plain_files_equal_the_package(returns, file, name, p):
    plain, fast = (as_model(x).to_pymc(returns[:120]) for x in (ROOT / f"models/{file}.py", name))
    assert pymc_density(plain, p) == pytest.approx(pymc_density(fast, p), abs=1e-8)
    gradients = [pymc_density(model, p, gradient=True) for model in (plain, fast)]
    np.testing.assert_allclose(*gradients, rtol=1e-7)


@pytest.mark.parametrize(("file", "name", "p"), TWINS[:2], ids=["m1", "m2"])
def test_plain_files_forecast_like_the_package(returns, file, name, p):
    rng = np.random.default_rng(0)
    draws = {key: value * rng.uniform(0.95, 1.05, 1000) for key, value in p.items()}
    tails = []
    for model in (as_model(ROOT / f"models/{file}.py"), as_model(name)):
        with numerics():
            memory = model.filter(draws, Observations(returns.to_numpy()), 0.7)[1]
            dynamics = model.dynamics(draws, 0.7, Stream(0))
            ahead = [
                dynamics.predictive(
                    memory, np.full(1000, 0.001), Observations(returns.to_numpy()), days, True
                )
                for days in (1, 3)
            ]
            tails.append([each.mirrored().tails([0.01])[0] for each in ahead])
    (plain_one, plain_three), (fast_one, fast_three) = tails
    np.testing.assert_allclose(plain_one[:4], fast_one[:4], rtol=1e-4)
    assert abs(plain_three.quantile - fast_three.quantile) < 5 * fast_three.quantile_error


@pytest.mark.parametrize("law", [SkewT(np.inf), SkewT(2.5, 0.7), Stable(1.15, 0.5)], ids=repr)
@pytest.mark.parametrize("z", [-1e9, -4.0, -0.5, 2.0])
def test_a_tabulated_law_equals_the_exact_one(law, z):
    with numerics():
        found = Tabulated(lambda z: law.pdf(z)[None], 1).lower_tail(np.array([z]))[:3]
    np.testing.assert_allclose(found, law.lower_tail(np.array([z]))[:3], rtol=2e-4)


@pytest.mark.parametrize("law", [SkewT(np.inf), SkewT(2.5, 0.7)], ids=repr)
def test_a_tabulated_laws_variates_are_its_quantiles(law):
    levels = np.array([[1e-7], [0.001], [0.3], [0.5]])
    table = Tabulated(lambda z: law.pdf(z)[None], 1)
    for side, expected in [(0.2, law.ppf(levels)), (0.8, law.ppf(1 - levels))]:
        found = table.from_uniforms(2 * levels, np.full(levels.shape, side))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-7)


def edited(tmp_path, file, *changes):
    text = (ROOT / f"models/{file}.py").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "mine.py").write_text(text)
    return tmp_path / "mine.py"


@pytest.mark.parametrize(("file", "name", "p"), TWINS[:2], ids=["m1", "m2"])
def test_a_whole_model_with_plain_priors_takes_the_daily_loop(returns, file, name, p):
    plain, fast = (
        bv.fit(x, returns.iloc[:150], draws=2048) for x in (ROOT / f"models/{file}.py", name)
    )
    assert plain.log_evidence == pytest.approx(fast.log_evidence, abs=0.15)
    np.testing.assert_allclose(plain.forecast()["var"], fast.forecast()["var"], rtol=0.02)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('pm.Normal("gamma", 0, 0.1)', 'pm.Flat("gamma")', "gamma is improper"),
        (
            'pm.Normal("gamma", 0, 0.1)',
            'pm.Normal("gamma", 0, egarch["alpha"])',
            "depends on alpha",
        ),
        ('pm.Normal("gamma", 0, 0.1)', 'pm.Normal("gamma", 0, y.std())', "depends on y"),
        ('pm.Normal("gamma", 0, 0.1)', 'pm.Normal("gamma", 0, returns.std())', "read the returns"),
        (
            "    return egarch",
            '        pm.Potential("tilt", -p["mu"])\n    return egarch',
            "potential tilt",
        ),
    ],
)
@pytest.mark.both_stacks
def test_it_says_why_nuts_is_used(returns, tmp_path, old, new, reason):
    with pytest.raises(bv.BayesvarWarning, match=f"runs by NUTS.*{reason}"):
        bv.fit(edited(tmp_path, "egarch", (old, new)), returns)


@pytest.mark.both_stacks
def test_a_prior_made_from_the_returns_gets_the_real_ones(returns, tmp_path):
    prior = 'pm.Normal("sigma", abs(returns).max(), 0.001, initval=scale)'
    path = edited(tmp_path, "m3_normal", ('pm.HalfFlat("sigma", initval=scale)', prior))
    with pytest.warns(bv.BayesvarWarning, match="read the returns"):
        found = bv.fit(path, returns, draws=400).summary()["estimate"]["sigma"]
    assert found == pytest.approx(returns.abs().max(), abs=0.002)


@pytest.mark.both_stacks
def test_whole_numbers_in_a_whole_model_do_not_overflow(returns, tmp_path):
    prior = 'pm.Beta("sigma", 120, 10)'  # whose sum is -126 in 8 bits
    path = edited(tmp_path, "m3_normal", ('pm.HalfFlat("sigma", initval=scale)', prior))
    found = pymc_density(as_model(path).to_pymc(returns), {"sigma": 0.9}, ["sigma"])
    assert found == pytest.approx(stats.beta(120, 10).logpdf(0.9))


def test_a_window_in_the_daily_loop_has_the_conjugate_predictive(returns, tmp_path):
    path = tmp_path / "window.py"
    path.write_text(
        "import pymc as pm\nWINDOW, INNOVATIONS = 20, 'normal'\n"
        "priors = lambda scale: {'v': pm.InverseGamma.dist(3, 1)}\n"
        "first_day = lambda p, scale: (0, p['v'])\nnext_day = lambda p, y, *state: state\n"
    )
    y = returns.iloc[:160].mask(np.arange(160) == 120, -9.0)  # is tempered in, and out again
    study = bv.rolling(path, y, 0.01, 1)
    exact = -stats.t(26).ppf(0.01) * np.sqrt((1 + (y**2).rolling(20).sum() / 2) / 13)
    np.testing.assert_allclose(study.forecasts["var"], exact.iloc[99:], rtol=0.02)
    assert (study.diagnostics["moves"].iloc[[120, 140]] > 1).all()
    assert np.isnan(study.posterior().log_evidence)


def test_a_tabulated_law_knows_when_it_has_no_mean():
    with numerics():
        assert (
            Tabulated(lambda z: stats.cauchy.pdf(z)[None], 1).lower_tail(np.array([-3.0]))[2]
            == np.inf
        )
        with pytest.raises(bv.InputError, match="integrates to 2.507"):
            Tabulated(lambda z: np.exp(-(z[None] ** 2) / 2), 1).lower_tail(np.array([0.0]))


def test_a_window_file_tracks_the_closed_form_between_refits(returns):
    models = {"file": ROOT / "models/m4_normal_window.py", "exact": "normal-30"}
    with pytest.warns(bv.BayesvarWarning, match="NUTS.*prior of sigma is improper"):
        table = bv.rolling(models, returns.iloc[:115], 0.01, 1, draws=2000).forecasts
    found, exact = (table[table["model"] == name][["var", "es"]].to_numpy() for name in models)
    np.testing.assert_allclose(found, exact, rtol=0.04)


@pytest.mark.both_stacks
def test_egarch_runs_from_the_command_line(cli, price_file, tmp_path):
    import pandas as pd

    file = ROOT / "models/egarch.py"
    options = ["--model", file, "--model", "garch:innovations=normal", "--min-history", 380]
    assert cli("run", price_file, *options, "--draws", 400, "--out", tmp_path / "run").status == 0
    table = pd.read_csv(tmp_path / "run/forecasts.csv")
    egarch, garch = (rows["var"].to_numpy() for _, rows in table.groupby("model", sort=False))
    np.testing.assert_allclose(egarch, garch, rtol=0.35)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def next_day", "def following_day", "lacks next_day"),
        ('p["sigma"] ** 2', 'p["sigma"]', "must describe the same model"),
        ('p["sigma"] ** 2', 'p["sd"] ** 2', r"line \d+: KeyError"),
        ("import pymc as pm", "import pymc as", "SyntaxError"),
        ('pm.Data("y", returns)', "returns", r"pm\.Data"),
    ],
)
@pytest.mark.both_stacks
def test_a_broken_file_is_refused_with_its_fault(tmp_path, old, new, message):
    path = tmp_path / "mine.py"
    path.write_text((ROOT / "models/m3_normal.py").read_text().replace(old, new))
    with pytest.raises(bv.InputError, match=message):
        as_model(path)


@pytest.mark.filterwarnings("ignore:.*price jumps")
def test_a_variance_that_explodes_after_a_broken_peg_is_named():
    franc = (bv.example("eurpln") - bv.example("chfpln"))["2014":"2015-01-15"]
    fit = bv.fit(str(ROOT / "models/egarch_t.py"), franc)
    with pytest.warns(bv.BayesvarWarning, match="variance of some draws has exploded"):
        fit.forecast(0.01)
