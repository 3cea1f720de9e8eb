import cloudpickle
import numpy as np
import pymc as pm
import pytest
from helpers import run_python

import bayesvar as bv

RNG = np.random.default_rng(1)
MEANS = RNG.normal(0.3, 0.2, 40)
SERIES = [RNG.normal(mean, 1, 50) for mean in MEANS]


def only_a_mean(**priors):
    known = {"omega": 1, "alpha": 0, "beta": 0} | priors
    return bv.Garch("constant", "garch", "normal", priors=known, initial_variance=1)


def moments(prior):
    drawn = pm.draw(
        pm.distributions.shape_utils.change_dist_size(prior, 20_000),
        random_seed=1,
        mode="FAST_COMPILE",
    )
    return drawn.mean(), drawn.std()


@pytest.mark.slow
@pytest.mark.both_stacks
def test_normal_means_get_the_prior_of_the_one_way_layout():
    learned = bv.learn_priors(only_a_mean(mu=pm.Normal.dist(0, 2)), SERIES)
    averages = np.mean(SERIES, axis=1)
    between = averages.var(ddof=1) - 1 / 50
    centre, sd = moments(learned["mu"])
    assert centre == pytest.approx(averages.mean(), abs=0.01)
    assert sd == pytest.approx(np.sqrt(between + averages.var(ddof=1) / 40), rel=0.06)
    assert learned["omega"] == 1


@pytest.mark.slow
def test_priors_suit_the_size_of_the_series_that_they_are_for_and_can_be_saved(tmp_path, returns):
    many = {name: bv.example(name)[:250] for name in ("eurpln", "chfpln", "gbppln")}
    found = []
    for unit in (1, 0.01):
        learned = bv.learn_priors("garch", many, like=unit * returns, draws=256)
        bv.fit(bv.Garch(priors=learned), unit * returns[:60]).save(tmp_path / "kept")
        found.append(bv.load(tmp_path / "kept").forecast(0.01)["var"].item() / unit)
    assert found[0] == pytest.approx(found[1], rel=0.02)


@pytest.mark.slow
def test_your_own_model_gets_its_vectors_and_its_numbers_back():
    def model(priors):
        return bv.Custom(
            priors,
            lambda p, scale: (p["m"][0], p["v"]),
            lambda p, y, *_: (p["m"].sum(), p["v"]),
            "normal",
        )

    learned = bv.learn_priors(
        model({"m": [pm.Normal.dist(0, 2), 0.0], "v": 1}), SERIES[:10], draws=256
    )
    assert (learned["m"][1], learned["v"]) == (0, 1)
    assert (
        bv.fit(model(learned), SERIES[-1], units="own").summary().loc["m[0]", "sd"] < 0.9 / 50**0.5
    )


@pytest.mark.parametrize(
    ("model", "series", "message"),
    [
        ("ensemble", SERIES, "learn each member's"),
        ("garch", SERIES[:2], "at least 3 series"),
        ("garch", SERIES[0], "at least 3 series"),
        ("garch:regressors=x", SERIES, "covariate x"),
        ("garch", [*SERIES[:2], SERIES[2][:5]], "garch-skew-t on 3 needs at least 10"),
    ],
)
def test_what_cannot_be_learned_is_refused(model, series, message):
    with pytest.raises(bv.InputError, match=message):
        bv.learn_priors(model, series)


@pytest.mark.slow
@pytest.mark.both_stacks
def test_a_logit_normal_prior_can_be_drawn_from_in_another_process(tmp_path):
    model = bv.Garch(priors={"rho": 2 * pm.LogitNormal.dist(0.5, 0.1) - 1})
    (tmp_path / "model").write_bytes(cloudpickle.dumps(model))
    code = "import pickle, numpy as np; prior = pickle.load(open('model', 'rb')).parameters['rho'];"
    code += "print(np.median(prior.draw(2000, 1.0, np.random.default_rng(0))))"
    assert float(run_python(code, tmp_path).stdout) == pytest.approx(np.tanh(0.25), abs=0.01)
