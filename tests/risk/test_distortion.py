import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesvar as bv


def cvar(u):
    return np.minimum(u / 0.05, 1)


def g1(u):
    return 50 * u if u < 0.01 else 0.5 if u < 0.5 else u


def g3(u):
    return np.minimum(1.5 * u, 0.5 * u + 0.5)


@pytest.mark.parametrize(
    ("g", "losses", "probabilities", "published"),
    [
        (cvar, [0, 10], [0.6, 0.4], 10),
        (cvar, [9, 10], [0.6, 0.4], 10),
        (g1, [0, 10, 11], [0.6, 0.375, 0.025], 5.5),
        (g1, [0, 1, 11], [0.6, 0.39, 0.01], 5.5),
        (g3, [0, 2, 8], [0.5, 0.375, 0.125], 2.625),
        (g3, [0, 1.8, 5.9], [0.45, 0.35, 0.2], 2.625),
    ],
)
def test_trzpiots_examples(g, losses, probabilities, published):
    assert bv.distorted(losses, g, probabilities) == pytest.approx(published)


@pytest.mark.parametrize(
    ("law", "g", "exact"),
    [
        (stats.norm(1, 2), "wang:0.7", 1 + 0.7 * 2),
        (stats.norm(0, 1), "dual-power:2", 1 / np.sqrt(np.pi)),
        (stats.norm(0, 1), cvar, stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05),
        (stats.expon(scale=2), "ph:3", 6),
        (stats.uniform(), "dual-power:3", 0.75),
        (stats.lognorm(1), "wang:1", np.exp(1.5)),
        (stats.pareto(3), "ph:2", 3),
        (stats.pareto(3), "ph:2.9", 30),
        (stats.pareto(3), "ph:3", np.inf),
        (stats.t(4), "ph:5", np.inf),
    ],
)
def test_closed_forms(law, g, exact):
    assert bv.distorted(law, g) == pytest.approx(exact, rel=1e-4)


@given(
    st.lists(st.floats(-100, 100), min_size=1, max_size=30),
    st.sampled_from(["wang:1", "ph:2", "dual-power:3"]),
)
def test_coherence(losses, g):
    measure = bv.distorted(losses, g)
    assert np.mean(losses) - 1e-9 <= measure <= max(losses) + 1e-9
    assert bv.distorted(2 * np.array(losses) + 3, g) == pytest.approx(2 * measure + 3, abs=1e-9)


def test_forecast_columns(returns):
    plug_in = bv.fit("gbm", returns).forecast(0.05, distortions="wang:0.5").iloc[0]
    window = returns.iloc[-100:]
    assert plug_in["wang:0.5"] == pytest.approx(0.5 * window.std() - window.mean(), rel=1e-5)
    wanted = {
        "mean_beyond": cvar,
        "strong": "ph:2",
        "mine": lambda u: special.ndtr(special.ndtri(u) + 1),
        "wang": "wang:1",
    }
    table = bv.fit("garch-stable", returns, draws=512).forecast(
        0.05, [1, 10], side="short", distortions=wanted
    )
    np.testing.assert_allclose(table["mean_beyond"], table["es"], rtol=1e-3)
    np.testing.assert_allclose(table["mine"], table["wang"])
    assert np.isinf(table["strong"]).all()


def test_from_the_command_line_and_through_a_folder(cli, price_file, returns, tmp_path):
    options = ["--model", "normal", "--min-history", 390, "--distortion", "dual-power:3"]
    assert "dual-power:3" in cli("run", price_file, *options, "--out", tmp_path / "run").out
    law = stats.t(400, scale=np.sqrt(np.mean(returns**2)))
    assert bv.load(tmp_path / "run").latest["dual-power:3"][0] == pytest.approx(
        bv.distorted(law, "dual-power:3"), 1e-5
    )
    bv.rolling("normal", returns.iloc[:105], distortions=[cvar]).save(
        tmp_path / "own", report=False
    )
    with pytest.raises(bv.InputError, match="your own code"):
        bv.load(tmp_path / "own").update(returns)


@pytest.mark.parametrize("g", ["wang", "ph:0.5", "power:2", lambda u: 1 - u, lambda u: 0.5 * u])
def test_bad_distortions_are_refused(g):
    with pytest.raises(bv.InputError, match="distortion"):
        bv.distorted([1, 2], g)
