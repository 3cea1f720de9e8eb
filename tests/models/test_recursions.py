"""Garch's further variances, against plain twins and published figures."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_draw, pymc_density
from scipy import signal, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.inference.target import Target
from bayesvar.inference.twins import Twins
from bayesvar.kernels.threads import numerics
from bayesvar.streams import Stream
from validation import compiler, plain, published_models

pytestmark = pytest.mark.slow

U = {"regressors": "u", "variance_regressors": "u", "in_mean": True}
CASES = [
    ("egarch", {"order": (2, 2), **U}),
    ("aparch", {"order": (2, 1)}),
    ("component", {}),
    ("igarch", {}),
    ("realized", {"measure": "x", "order": (2, 1)}),
    ("gjr", {"order": (2, 3), **U}),
    ("garch", {"order": (3, 0)}),
    ("component", U),
]


def prior_draws(model, count):
    target, nothing = Target(model, 1.0), dict.fromkeys(model.covariates, np.empty(0))
    rng = np.random.default_rng(0)
    return target.draws(
        target.from_prior(count, Observations(np.empty(0), nothing), rng)[0].position
    )


@pytest.mark.parametrize(("variance", "options"), CASES)
def test_the_likelihood_equals_the_plain_twin(variance, options):
    rng, model = np.random.default_rng(1), bv.Garch("ar1", variance, "t", **options)
    y, (u, x) = rng.standard_t(5, 60), rng.lognormal(0, 0.5, (2, 60))
    draws = prior_draws(model, 5)
    found = model.filter(draws, Observations(y, {"u": u, "x": x}), 1.0)[0]
    for k, own in enumerate(found):
        p = {name: values[k] for name, values in draws.items()}
        mean, h, *_ = plain.walk(variance, p, 60, lambda day, *_: (y[day], x[day]), u)
        z = (y - mean) / np.sqrt(h)
        expected = plain.law(p).logpdf(z) - 0.5 * np.log(h)
        if variance == "realized":
            centres = [plain.expected_log_measure(p, *pair) for pair in zip(z, h, strict=True)]
            expected += stats.norm(centres, p["noise"]).logpdf(np.log(x))
        assert own == pytest.approx(expected.sum(), rel=1e-9)


@pytest.mark.parametrize("count", [2, 3])
def test_regimes_equal_hamiltons_filter(count):
    model = bv.Garch("zero", "gjr", "t", regimes=count)
    y, draws = np.random.default_rng(2).standard_t(4, 80), prior_draws(model, 4)
    found, memory = model.filter(draws, Observations(y), 1.0)
    for k in range(4):
        densities, shares = plain.regime_filter({name: x[k] for name, x in draws.items()}, y)
        assert found[k] == pytest.approx(densities.sum(), rel=1e-9)
        np.testing.assert_allclose(memory[-count:, k], shares[-1], 1e-7)


def test_figarchs_fading_sums_stay_near_its_thousand_lags():
    model, y = bv.Garch("zero", "figarch", "normal"), bv.example().to_numpy()[:1500]
    y, draws = y / y.std(), prior_draws(model, 20)
    for days in (1, 30, 400, 1500):
        found = model.filter(draws, Observations(y[:days]), 1.0)[1][1]
        each = pd.DataFrame(draws).to_dict("records")
        exact = [plain.figarch(p, y[:days], [], []) for p in each]
        np.testing.assert_allclose(np.sqrt(found), np.sqrt(exact), rtol=0.02)


@pytest.mark.parametrize(
    "name", ["egarch:order=2+1", "aparch", "figarch", "realized:measure=x", "garch:regimes=2"]
)
def test_gradients_and_paths_equal_the_interpreted_step(name):
    model = bv.models.base.names.as_model(name)
    point = {k: np.median(x, keepdims=True) for k, x in prior_draws(model, 200).items()}
    found = compiler.gaps(model.step, model.theta(point, 0.9)[:, 0], as_columns=np.exp)
    assert compiler.passed(found), found


def run(model, p, y, scale=1.0, **columns):
    return model.filter(one_draw(p), Observations(np.asarray(y), columns), scale)


@pytest.mark.reference
class TestPublishedLikelihoods:
    def test_egarch(self, reference):
        _, y, p, _ = published_models.egarch()
        first = np.mean((y - p["mu"]) ** 2)
        model = bv.Garch("constant", "egarch", "normal", initial_variance=first)
        p["level"] = np.exp(p.pop("omega") / (1 - p["beta"]))
        assert run(model, p, y, 0.4)[0][0] == pytest.approx(-1102.25825, abs=1e-5)
        in_pymc = pymc_density(model.to_pymc(y), p, ["returns"])
        assert in_pymc == pytest.approx(-1102.25825, abs=1e-5)

    def test_aparch(self, reference):
        _, y, p, _ = published_models.aparch()
        e, delta = y - p["mu"], p["delta"]
        news = np.mean((np.abs(e) - p["gamma"] * e) ** delta)
        first = p["omega"] + p["alpha"] * news + p["beta"] * np.mean(e**2) ** (delta / 2)
        model = bv.Garch("constant", "aparch", "normal", initial_variance=first ** (2 / delta))
        p["relative_omega"] = p.pop("omega") / 1.3**delta
        assert run(model, p, y, 1.3)[0][0] == pytest.approx(-6549.45752, abs=1e-5)

    def test_figarch(self, reference):
        model, e, p, _ = published_models.figarch()
        h = np.array([plain.figarch(p, e[:k], [], [], np.mean(e**2)) for k in range(e.size)])
        assert stats.norm(0, np.sqrt(h)).logpdf(e).sum() == pytest.approx(17918.94, abs=0.01)
        # A truncation at 2,000 lags moves it by 3.7.
        assert run(model, p, e, 0.01)[0][0] == pytest.approx(17918.94, abs=1.5)

    def test_component(self, reference):
        model, e, p, _ = published_models.component()
        p["level"] = p.pop("omega") / (1 - p["persistence"])
        found, memory = run(model, p, e, 0.01)
        # Its parameters are given to three digits, and those of its mean not at all.
        assert found[0] == pytest.approx(18116.95, abs=0.05)
        assert 0.01 * np.sqrt(memory[1, 0]) == pytest.approx(0.026620, rel=1e-3)

    def test_realized(self, reference):
        _, y, p, x = published_models.realized()
        # Row 4 has a given variance, and row 5 still reads row 3's measure.
        model = bv.Garch("zero", "realized", "normal", order=(2, 1), measure="x")
        p |= {"relative_omega": p.pop("omega"), "relative_xi": p.pop("xi")}
        dynamics = model.dynamics(one_draw(p), 1.0, Stream(0))
        memory = np.array([[0, np.exp(-0.289213754), -0.289213754, p["gamma_2"] * np.log(x[2])]]).T
        joint = own = 0
        for day in range(3, y.size):
            own += dynamics.return_density(memory, y[day])[0]
            news, memory = dynamics.observe(memory, Observations(y, {"x": x})[: day + 1])
            joint += news[0]
        assert (joint, own) == pytest.approx((-2388.754, -1710.340), abs=1e-3)

    def test_regimes(self, reference):
        model, y, given, _ = published_models.regimes()
        p = {k: x for k, x in given.items() if k.startswith(("alpha", "stay"))}
        p |= {f"persistence_{k}": given[f"alpha_{k}"] + given[f"beta_{k}"] for k in (1, 2)}
        low, high = (given[f"omega_{k}"] / (1 - p[f"persistence_{k}"]) for k in (1, 2))
        p |= {"level_1": low, "ratio_2": high / low}
        dynamics = model.dynamics(one_draw(p), 1.0, Stream(0))
        # MSGARCH lets the first return feed the variances alone.
        memory = np.r_[run(model, p, y[:1])[1][:3], dynamics.first[3:]]
        total = 0
        for day in range(1, y.size):
            news, later = dynamics.observe(memory, Observations(y[: day + 1]))
            if day == 1999:
                found = memory[3, 0], later[5, 0], dynamics.by_draw(memory).sd[0]
                assert found == pytest.approx((0.9787461, 0.9797032, 2.1321726), abs=1e-7)
            total, memory = total + news[0], later
        assert total == pytest.approx(-3389.296243, abs=1e-6)
        tomorrow = dynamics.mixture(memory, np.ones(1), 1)
        found = tomorrow.moments()[1], tomorrow.cdf(1.0)
        assert found == pytest.approx((1.0304257, 0.8393059), abs=1e-7)
        expected = [[-2.418830, -2.936077], [-1.670908, -2.152823]]
        np.testing.assert_allclose(
            [x[:2] for x in tomorrow.tails([0.01, 0.05])], expected, atol=1e-6
        )


def test_a_skewed_t_is_standardised_in_the_new_variances():
    p = {"omega": 0.0, "alpha": 1e-9, "nu": 7.0, "skew": 0.7}
    model = bv.Garch("zero", "igarch", "skew-t")
    grid = np.linspace(-60, 60, 6001)
    dynamics = model.dynamics(one_draw(p), 1.0, Stream(0))
    density = np.exp(
        [dynamics.observe(dynamics.first, Observations(np.array([y])))[0][0] for y in grid]
    )
    moments = [np.trapezoid(density * grid**k, grid) for k in range(3)]
    assert moments == pytest.approx([1, 0, 1], abs=1e-4)


def test_a_regressors_future_fades_to_its_recent_mean():
    u = 3 + signal.lfilter([1], [1, -0.8], np.random.default_rng(3).normal(size=250))
    model = bv.Garch("zero", "garch", "normal", regressors="u")
    p = {"omega": 1e-12, "alpha": 0.0, "beta": 0.0, "mean_u": 2.0}
    past = Observations(np.ones(250), {"u": u})
    memory = model.filter(one_draw(p), past, 1.0)[1]
    dynamics = model.dynamics(one_draw(p), 1.0, Stream(0))
    path = dynamics.future(memory, past, 60, np.random.default_rng(0))[:, 0] / 2
    kept = pd.Series(u).autocorr()
    assert path[[0, -1]] == pytest.approx([u[-1], u.mean()], abs=1e-3)
    assert (path[1] - u.mean()) / (u[-1] - u.mean()) == pytest.approx(kept, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "egarch", "innovations": "stable"}, "needs shocks with a variance"),
        ({"variance": "figarch", "order": (2, 1)}, "memory of its own"),
        ({"variance": "aparch", "cap": 5}, "does not take cap"),
        ({"variance": "igarch", "stationary": True}, "does not take stationary"),
        ({"variance": "egarch", "regimes": 2}, "ordered by their long-run variances"),
        ({"regimes": 2, "in_mean": True}, "does not go with in_mean"),
        ({"regimes": 4}, "regimes must be"),
        ({"measure": "x"}, "Only variance='realized'"),
        ({"order": (0, 1)}, "order's p"),
        ({"order": 2}, r"order must be \(p, q\)"),
        ({"regressors": ["u", "u"]}, "named twice"),
        ({"priors": {"nu": 2}}, "nu cannot be fixed at 2"),
        ({"priors": {"delta": 2}}, "parameter in priors"),
    ],
)
def test_what_is_not_offered_is_refused_with_the_reason(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.Garch(**options)


@pytest.mark.filterwarnings("ignore:.*struggled")
def test_a_day_is_flagged_when_the_two_populations_of_regimes_disagree():
    model, y = bv.Garch("zero", "gjr", "t", regimes=2), bv.example().to_numpy()[:61]
    posterior = bv.fit(model, y[:60])
    state, past = posterior._state, Observations(y)
    with numerics():
        astray = model.start(posterior._context, Observations(3 * y[:60]))[0].halves[1]
        assert not state.advance(past)[1].struggled
        assert Twins((state.halves[0], astray)).advance(past)[1].struggled
