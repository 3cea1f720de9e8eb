import arviz as az
import numpy as np
import pytest
from helpers import garch_pointwise, pymc_density

import bayesvar as bv
from bayesvar.compat import pm
from bayesvar.inference import pymc_nuts

pytestmark = [pytest.mark.slow, pytest.mark.both_stacks]

BASE = {"mu": 0.05, "rho": 0.1, "omega": 0.03, "alpha_neg": 0.15, "alpha_pos": 0.05, "beta": 0.8}
SHAPES = {
    "normal": {},
    "t": {"nu": 5.0},
    "skew-t": {"nu": 5.0, "skew": 1.2},
    "stable": {"tail_index": 1.63, "skew": -0.37},
}
SMALL = bv.Garch("zero", "garch", "normal")


def test_a_model_cannot_be_differentiated_twice_in_silence(returns):
    with pytest.raises(Exception, match="NaN|not implemented|Null"):
        SMALL.to_pymc(returns).d2logp(negate_output=False)


@pytest.mark.parametrize("innovations", SHAPES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "initial_variance": "omega",
            "variance": "qgarch",
            "cap": 3,
            "centred": True,
            "half_life": 90,
        },
    ],
    ids=["plain", "every option"],
)
@pytest.mark.filterwarnings("ignore:The price jumps")
def test_gradient_against_finite_differences(returns, innovations, options):
    y = returns.to_numpy().copy()
    y[[200, 300]] = 60, -80  # past the stable table's edge, on both sides
    model = bv.Garch(innovations=innovations, **options).to_pymc(y)
    point = model.initial_point()
    value = model.compile_logp(mode="FAST_COMPILE")
    gradient = model.compile_dlogp(mode="FAST_COMPILE")
    point = {name: x + 0.1 * (k + 1) for k, (name, x) in enumerate(point.items())}
    differences = [
        (
            value(point | {v.name: point[v.name] + 1e-6})
            - value(point | {v.name: point[v.name] - 1e-6})
        )
        / 2e-6
        for v in model.value_vars
    ]
    np.testing.assert_allclose(gradient(point), differences, rtol=1e-5, atol=1e-5)


def test_stationary_model_has_the_restricted_density(returns):
    free, restricted = (bv.Garch(stationary=flag).to_pymc(returns) for flag in (False, True))
    p = BASE | SHAPES["skew-t"]
    assert pymc_density(restricted, p) == pytest.approx(pymc_density(free, p), abs=1e-9)
    assert pymc_density(restricted, p | {"beta": 0.95}) == -np.inf


@pytest.mark.parametrize(("innovations", "sampler"), [("stable", "nutpie"), ("t", "pymc")])
def test_pm_sample_agrees_with_the_loop(returns, innovations, sampler):
    pytest.importorskip(sampler)
    model = bv.Garch("zero", "garch", innovations)
    options = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    if sampler == "pymc":
        options["compile_kwargs"] = {"mode": "NUMBA"}
    trace = pm.sample(700, tune=400, model=model.to_pymc(returns), nuts_sampler=sampler, **options)
    for name, row in bv.fit(model, returns).summary().iterrows():
        draws = trace.posterior[name].values
        assert draws.mean() == pytest.approx(row["estimate"], abs=0.3 * draws.std())


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_prior_predictive_covers_real_returns():
    from validation import prior_predictive

    prior, real = prior_predictive.from_prior(bv.Garch(), 300), prior_predictive.real_years()
    assert (prior.quantile(0.01) < real.quantile(0.1)).all()
    assert (prior.quantile(0.99) > real.quantile(0.9)).all()


def test_rolling_nuts_compiles_once_and_tracks_the_loop(returns, monkeypatch):
    compilations, original = [], pymc_nuts.CompiledNuts
    monkeypatch.setattr(
        pymc_nuts, "CompiledNuts", lambda *a: compilations.append(1) or original(*a)
    )
    model, y = bv.Garch("zero", "garch", "normal"), returns.iloc[:125]
    nuts = bv.rolling(model, y, 0.01, 1, sampler="nuts", refit_every=10, draws=1200)
    assert len(compilations) == 1
    assert np.flatnonzero(nuts.diagnostics["moves"]).tolist() == [99, 109, 119]
    np.testing.assert_allclose(
        nuts.forecasts["var"], bv.rolling(model, y, 0.01, 1).forecasts["var"], 0.02
    )


@pytest.mark.filterwarnings("ignore:.*window drops")
@pytest.mark.parametrize("model", ["garch-skew-t", "normal:window=200,mean=constant"])
def test_arviz_works_on_the_result(returns, model, tmp_path):
    import matplotlib

    matplotlib.use("Agg")
    posterior = bv.fit(model, returns, draws=1024)
    data = posterior.to_arviz(log_likelihood=True)
    names = list(posterior.summary().index)
    assert data.posterior[names[0]].dims == ("chain", "draw")
    assert data.posterior.attrs["chains"]
    summary = az.summary(data).astype(float)
    assert (summary["r_hat"] < 1.011).all()
    assert (summary["ess_bulk"] > 1000).all()
    means = np.array([data.posterior[name].mean() for name in names])
    assert (np.abs(means - posterior.summary()["estimate"]) < 0.2 * summary["sd"]).all()
    observed, replicated = data.observed_data["returns"], data.posterior_predictive["returns"]
    assert replicated.shape == data.log_likelihood["returns"].shape == (4, 1000, observed.size)
    assert replicated.values.std() == pytest.approx(observed.values.std(), rel=0.15)
    az.plot_trace(data)
    az.plot_pair(data, var_names=names[:2])
    data.to_netcdf(tmp_path / "posterior.nc")
    np.testing.assert_array_equal(
        az.from_netcdf(tmp_path / "posterior.nc").posterior[names[0]], data.posterior[names[0]]
    )


def test_pointwise_log_likelihood_is_each_days_density(returns):
    y = returns.to_numpy()[:120]
    data = bv.fit(SMALL, y, draws=256).to_arviz(log_likelihood=True, posterior_predictive=False)
    p = {name: values[2, 7].item() for name, values in data.posterior.data_vars.items()}
    expected = garch_pointwise(p, y, np.mean(y[:100] ** 2))
    np.testing.assert_allclose(data.log_likelihood["returns"][2, 7], expected, atol=1e-10)


def test_a_struggling_sampler_is_flagged(returns, monkeypatch):
    monkeypatch.setattr("bayesvar.inference.moves.MOST_STEPS", 1)
    with pytest.warns(bv.BayesvarWarning, match="struggled on 1999-"):
        study = bv.rolling("garch", returns, 0.01, 1, draws=256)
    assert study.diagnostics["struggled"].any()
