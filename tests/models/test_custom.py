import runpy

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from conftest import ROOT
from helpers import one_draw, prices_of, pymc_density
from scipy import stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from validation import against_nuts

FILE = ROOT / "models/egarch_t.py"
EGARCH = [runpy.run_path(FILE)[name] for name in ("priors", "first_day", "next_day")]
FIGURES = ["var", "es"]


def arch_priors(scale):
    return {"omega": pm.LogNormal.dist(np.log(scale**2), 1), "alpha": pm.Beta.dist(2, 5)}


def first_day(p, scale):
    return 0, scale**2


def arch_day(p, y, mean, variance):
    return 0, p["omega"] + p["alpha"] * y**2


def arch(next_day=arch_day, priors=arch_priors, innovations="normal", **options):
    return bv.Custom(priors, first_day, next_day, innovations, **options)


def unit_t(p, z):
    return pm.logp(pm.StudentT.dist(p["nu"], sigma=pt.sqrt(1 - 2 / p["nu"])), z)


@pytest.mark.both_stacks
def test_a_constant_variance_has_the_conjugate_posterior_and_evidence(returns):
    model = bv.Custom(
        {"v": pm.InverseGamma.dist(3, 1)},
        lambda p, scale: (0, p["v"]),
        lambda p, y, mean, variance: (mean, variance),
        "normal",
    )
    posterior, shape, rate = bv.fit(model, returns), 3 + 200, 1 + (returns**2).sum() / 2
    exact = stats.t(2 * shape, scale=np.sqrt(rate / shape))
    one, ten = posterior.forecast(0.01, [1, 10])["var"]
    assert one == pytest.approx(-exact.ppf(0.01), rel=0.003)
    assert ten == pytest.approx(-np.sqrt(10) * exact.ppf(0.01), rel=0.04)
    evidence = stats.multivariate_t(np.zeros(400), np.eye(400) / 3, 6).logpdf(returns)
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.05)
    shapes, rates = 3 + np.arange(400) / 2, 1 + (returns**2).cumsum().shift(fill_value=0) / 2
    daily = stats.t(2 * shapes, scale=np.sqrt(rates / shapes)).logpdf(returns)
    gaps = (posterior.diagnostics["log_score"] - daily).abs()
    assert gaps.max() < 0.05
    assert gaps.median() < 0.002


@pytest.mark.reference
def test_egarch_has_the_published_likelihood(reference):
    y = pd.read_csv(reference / "posteriors/dem2gbp.csv").iloc[:, 0].to_numpy()
    p = {"mu": -0.0116787, "gamma": -0.0384579, "alpha": 0.3330559, "beta": 0.9126537}
    p["level"], scale = -0.1263393 / (1 - p["beta"]), np.sqrt(np.mean((y - p["mu"]) ** 2))
    found = bv.Custom(*EGARCH, "normal").filter(one_draw(p), Observations(y), scale)[0]
    assert found[0] == pytest.approx(-1102.25825, abs=1e-5)


@pytest.mark.slow
@pytest.mark.both_stacks
def test_own_density_equals_the_built_in_law(returns):
    def priors(scale):
        return arch_priors(scale) | {"nu": 2 + pm.Gamma.dist(3, 0.4)}

    built_in, own = (
        bv.fit(bv.Custom(priors, first_day, arch_day, **law), returns.iloc[:150], draws=1024)
        for law in ({"innovations": "t"}, {"log_density": unit_t})
    )
    assert own.log_evidence == pytest.approx(built_in.log_evidence, abs=1e-6)
    for side in ("long", "short"):
        found, expected = (x.forecast([0.01, 0.1], [1, 2], side=side) for x in (own, built_in))
        np.testing.assert_allclose(found[FIGURES][:2], expected[FIGURES][:2], rtol=1e-5)
        assert (abs(found["var"] - expected["var"])[2:] < 5 * expected["var_mcse"][2:]).all()


@pytest.mark.slow
def test_the_loop_agrees_with_nuts(returns):
    row = against_nuts.compare(bv.Custom(*EGARCH), returns, nuts_draws=6000)
    assert row["worst mean gap (sd)"] < 0.1


@pytest.mark.slow
def test_it_gets_all_that_a_built_in_gets(returns, tmp_path):
    y, models = returns.iloc[:125], {"mine": arch(), "mixed": bv.Ensemble([arch(), "normal-30"])}
    whole = bv.rolling(models, y, draws=256).forecasts
    early = bv.rolling(models, y.iloc[:110], draws=256, workers=2)
    with pytest.warns(bv.BayesvarWarning, match="bv.load"):
        early.save(tmp_path / "run")
    with pytest.raises(bv.InputError, match="executes nothing"):
        bv.load(tmp_path / "run").update(y)
    later = bv.load(tmp_path / "run", models=models).update(y)
    pd.testing.assert_frame_equal(later.forecasts, whole, check_exact=True)
    data = later.posterior("mine").to_arviz(log_likelihood=True)
    assert (az.summary(data)["r_hat"].astype(float) < 1.02).all()
    assert data.posterior_predictive["returns"].values.std() == pytest.approx(y.std(), rel=0.15)


@pytest.mark.parametrize(
    "change",
    [
        {
            "next_day": lambda p, y, mean, variance: (
                0,
                p["omega"] + p["alpha"] * pt.minimum(y**2, 25),
            )
        },
        {"priors": lambda scale: arch_priors(scale) | {"alpha": pm.Beta.dist(2, 6)}},
    ],
    ids=["step", "prior"],
)
@pytest.mark.parametrize(
    "wrap", [lambda x: x, lambda x: bv.Ensemble([x, "normal"])], ids=["alone", "member"]
)
@pytest.mark.slow
def test_a_changed_model_cannot_continue_a_folder(returns, tmp_path, change, wrap):
    with pytest.warns(bv.BayesvarWarning, match="bv.load"):
        bv.rolling(wrap(arch()), returns.iloc[:101], 0.01, 1, draws=64).save(
            tmp_path / "run", report=False
        )
    assert len(bv.load(tmp_path / "run", models=wrap(arch())).latest) == 1
    with pytest.raises(bv.InputError, match="has changed"):
        bv.load(tmp_path / "run", models=wrap(arch(**change)))


@pytest.mark.slow
def test_further_state_and_a_covariate(returns):
    def next_day(p, y, mean, variance, before, *, vix):
        return 0, p["omega"] * vix + p["alpha"] * before**2, y

    model = bv.Custom(
        arch_priors,
        lambda p, scale: (0, scale**2, 0),
        next_day,
        "normal",
        along_paths={"vix": "frozen"},
    )
    y, p = returns.iloc[:120], {"omega": 0.3, "alpha": 0.2}
    vix = pd.Series(np.random.default_rng(0).uniform(0.5, 2, 120), y.index, name="vix")
    variance = (0.3 * vix.shift() + 0.2 * y.shift(2, fill_value=0) ** 2).fillna(
        (y[:100] ** 2).mean()
    )
    in_pymc = pymc_density(model.to_pymc(y, covariates=vix), p, ["returns"])
    assert in_pymc == pytest.approx(stats.norm(0, np.sqrt(variance)).logpdf(y).sum(), abs=1e-8)
    whole = bv.fit(model, y, covariates=vix, draws=256).forecast(0.01, [1, 3])
    begun = bv.fit(model, y.iloc[:110], covariates=vix, draws=256)
    pd.testing.assert_frame_equal(
        begun.update(y.iloc[110:], covariates=vix).forecast(0.01, [1, 3]), whole
    )
    with pytest.raises(bv.InputError, match="'vix' is not among the data"):
        bv.fit(model, y)


@pytest.mark.slow
def test_a_change_that_only_the_runs_own_days_show_is_refused(returns, tmp_path):
    def model(edge):
        def next_day(p, y, mean, variance, *, vix):
            return 0, p["omega"] * pt.switch(vix > edge, 4.0, 1.0) + p["alpha"] * y**2

        return arch(next_day)

    y = returns.iloc[:102]
    vix = pd.Series(np.linspace(30, 10, 102), y.index, name="vix")
    with pytest.warns(bv.BayesvarWarning, match="bv.load"):
        bv.rolling(model(15), y[:101], 0.01, 1, draws=64, covariates=vix).save(
            tmp_path / "run", report=False
        )
    with pytest.raises(bv.InputError, match="has changed"):
        bv.load(tmp_path / "run", models=model(27)).update(y, covariates=vix)
    with pytest.raises(bv.InputError, match="vix has a default"):
        bv.fit(arch(lambda p, y, *state, vix=0.0: arch_day(p, y, *state)), y, covariates=vix)


@pytest.mark.slow
def test_a_broken_edit_leaves_the_folder_as_it_was(cli, returns, tmp_path):
    prices_of(returns.iloc[:102]).to_csv(tmp_path / "p.csv")
    file, run = tmp_path / "mine.py", tmp_path / "run"
    file.write_text(FILE.read_text())
    cli(
        "run",
        tmp_path / "p.csv",
        "--model",
        file,
        "--draws",
        64,
        "--horizon",
        1,
        "--no-report",
        "--out",
        run,
    )
    before = (run / "run.json").read_bytes()
    file.write_text(FILE.read_text().replace("mean, pt.exp(", "mean, -pt.exp("))
    assert "negative variance" in cli("update", run, "--model", file, "--rebuild").err
    assert (run / "run.json").read_bytes() == before


@pytest.mark.both_stacks
def test_a_priors_support_may_follow_the_scale(returns):
    model = arch(priors=lambda s: arch_priors(s) | {"omega": pm.Uniform.dist(0, float(3 * s**2))})
    small, large = (
        bv.fit(model, k * returns.iloc[:100], draws=256).forecast()["var"] for k in (1, 50)
    )
    np.testing.assert_allclose(large, 50 * small, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.both_stacks
def test_an_unknown_op_still_works_and_is_named(returns):
    def next_day(p, y, mean, variance):
        return 0, p["omega"] + p["alpha"] * pt.erfinv(pt.erf(0.1 * y)) ** 2 * 100

    y = returns.iloc[:100]
    with pytest.warns(bv.BayesvarWarning, match="no rule for erfinv"):
        slow = bv.fit(arch(next_day), y, draws=256).forecast(0.01, [1, 2])
    np.testing.assert_allclose(
        slow["var"], bv.fit(arch(), y, draws=256).forecast(0.01, [1, 2])["var"], 1e-6
    )
    p = {"omega": 0.3, "alpha": 0.2}
    gradients = [pymc_density(x.to_pymc(y), p, gradient=True) for x in (arch(next_day), arch())]
    np.testing.assert_allclose(*gradients, rtol=1e-7)


@pytest.mark.parametrize(
    ("variance", "message"),
    [
        (
            lambda p, y: -p["omega"] * p["alpha"],
            r"next_day gives a negative variance \(-.*return number 1 ",
        ),
        (
            lambda p, y: p["omega"] + p["alpha"] * pt.log(y + 1),
            r"With omega = .*, alpha = .*next_day gives",
        ),
        (lambda p, y: p["omega"] + p["alpha"] * pt.sqrt(y), "next_day gives NaN at return number"),
        (lambda p, y: pt.minimum(p["omega"] * p["alpha"], 0), "next_day gives a variance of zero"),
    ],
)
def test_a_step_that_goes_wrong_says_so(returns, variance, message):
    with pytest.raises(bv.InputError, match=message):
        bv.rolling(arch(lambda p, y, *_: (0, variance(p, y))), returns, draws=64)


@pytest.mark.slow
def test_a_step_that_fails_for_some_values_or_later_or_on_paths_says_so(returns):
    y = returns.iloc[:100].clip(-2, 2)
    signed = arch(priors=lambda s: arch_priors(s) | {"alpha": pm.Normal.dist(0, 0.3)})
    with pytest.warns(bv.BayesvarWarning, match=r"\d+% of the draws.*negative variance"):
        assert bv.fit(signed, y, draws=256).forecast()["var"].between(0.3, 5).all()
    fragile = arch(lambda p, y, *_: (0, pt.switch(y > 2.2, -1, p["omega"] + p["alpha"] * y**2)))
    posterior = bv.fit(fragile, y, draws=256)
    with pytest.raises(bv.InputError, match="negative variance .* return number 101"):
        posterior.update([3.0])
    with pytest.raises(bv.InputError, match="negative variance on .* of the 10-day paths"):
        posterior.forecast(0.01, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"next_day": lambda p, y, mean, variance: (0, p["omga"])},
            r"line \d+: KeyError.*omega, alpha",
        ),
        ({"next_day": lambda p, y, mean, variance: p["omega"]}, r"next_day must return \(mean"),
        ({"next_day": lambda p, y, mean, variance: (0, 1, 2)}, "returns 2 values and next_day 3"),
        ({"next_day": lambda p, y, mean, variance: (0, 1 if y < 0 else 2)}, "pt.switch"),
        ({"next_day": lambda p, y, variance: (0, 1)}, "takes 3 positional"),
        ({"next_day": lambda p, y, mean, variance: (0, p["omega"])}, "alpha has a prior, but"),
        ({"next_day": lambda p, y, *_: (0, p["omega"] + pm.Normal.dist() ** 2)}, "random numbers"),
        ({"next_day": 3}, "must be a function"),
        ({"priors": lambda scale: [1]}, "must give a dict"),
        ({"priors": {"omega": "0.1"}}, r"\.dist\(\)"),
        ({"priors": {"y": pm.Normal.dist()}}, "names the data"),
        ({"innovations": "laplace"}, "normal, t, skew-t, stable"),
        ({"log_density": unit_t}, "not both"),
    ],
)
@pytest.mark.both_stacks
def test_a_mistake_is_named_when_the_model_is_made(options, message):
    with pytest.raises(bv.InputError, match=message):
        arch(**options)


def test_the_short_form_in_a_file_runs_and_updates_from_the_command_line(cli, returns, tmp_path):
    prices, run = prices_of(returns.iloc[:115]), tmp_path / "run"
    prices.iloc[:-5].to_csv(tmp_path / "p.csv")
    options = ["--model", FILE, "--no-report"]
    done = cli("run", tmp_path / "p.csv", *options, "--draws", 256, "--horizon", 1, "--out", run)
    assert (done.status, "warning" in done.err) == (0, False)
    prices.to_csv(tmp_path / "p.csv")
    assert cli("update", run, *options).status == 0
    expected = bv.rolling(bv.Custom(*EGARCH), bv.to_returns(prices), horizon=1).forecasts
    np.testing.assert_allclose(bv.load(run).forecasts["var"], expected["var"], rtol=0.06)
