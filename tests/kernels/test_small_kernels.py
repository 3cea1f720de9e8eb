"""Kernels that stand in for a few lines of NumPy, against those lines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.mixture import Mixture
from bayesvar.kernels import elementary, garch_stable, weighted

pytestmark = pytest.mark.both_stacks

ANY = st.floats(-1e4, 1e4) | st.sampled_from([np.nan, -np.inf, 0.0, -0.0])


@given(st.lists(ANY, min_size=1, max_size=40))
def test_reweighting_is_a_softmax_in_which_nan_is_impossible(increments):
    before = np.full(len(increments), -np.log(len(increments)))
    _, weights, log_mean = weighted.reweight(before, np.array(increments))
    logs = np.fmax(before + increments, -np.inf)
    if logs.max() == -np.inf:
        assert (log_mean, weights.sum()) == (-np.inf, 0)
    else:
        assert log_mean == pytest.approx(special.logsumexp(logs), abs=1e-10)
        np.testing.assert_allclose(weights, special.softmax(logs), rtol=1e-12, atol=1e-300)


@given(st.floats(0, 700) | st.floats(0, 0.02), st.floats(-1, 1))
def test_the_functions_behind_t_variates(x, quarters):
    assert elementary.expm1(x) == pytest.approx(np.expm1(x), rel=1e-12, abs=0)
    expected = np.sin(quarters * np.pi / 2)
    assert elementary.sin_of_quarters(quarters) == pytest.approx(expected, rel=1e-12, abs=1e-300)


@pytest.mark.parametrize("size", [1e-100, 1e-39, 1, 1e39, 1e100])
@pytest.mark.parametrize("days", [0, 7, 8, 101])
def test_shared_logs_survive_a_product_out_of_range(size, days):
    densities = size * np.random.default_rng(days).uniform(0.1, 2, days)
    for weights in (np.ones(days), np.linspace(0.5, 1, days)):
        found = garch_stable._sum_of_logs(densities, weights, np.empty(days))
        assert found == pytest.approx(weights @ np.log(densities), rel=1e-12)


@pytest.mark.parametrize(("law", "low", "high"), [(SkewT, 2.1, 30), (Stable, 1.1, 2)])
def test_a_batch_across_blocks_equals_its_laws_one_at_a_time(law, low, high):
    rng, size = np.random.default_rng(0), 300
    tail, skew = rng.uniform(low, high, size), rng.uniform(0.3, 1, size)
    z = 4 * rng.standard_cauchy((2, size))
    alone = [law(tail[i], skew[i]).lower_tails(z[:, [i]])[..., 0] for i in range(size)]
    np.testing.assert_allclose(law(tail, skew).lower_tails(z), np.stack(alone, -1), rtol=1e-12)


def test_levels_searched_together_are_each_found_as_if_alone():
    rng, levels = np.random.default_rng(0), [1e-4, 0.01, 0.3]
    law, weights = SkewT(rng.uniform(2.5, 9, 200)), rng.dirichlet(np.ones(200))
    mixture = Mixture(law, rng.normal(size=200), rng.lognormal(size=200), weights)
    tails = mixture.tails(levels)
    assert tails == [mixture.tails([level])[0] for level in levels]
    below = [weights @ law.cdf((x.quantile - mixture.location) / mixture.scale) for x in tails]
    np.testing.assert_allclose(below, levels, rtol=1e-5)
