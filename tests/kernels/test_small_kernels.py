"""Kernels that stand in for a few lines of NumPy, against those lines."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.mixture import Mixture
from bayesvar.kernels import (
    copula,
    elementary,
    fading,
    garch_stable,
    moves,
    reweighting,
    threads,
)
from bayesvar.models.assets import scenarios

pytestmark = pytest.mark.both_stacks

ANY = st.floats(-1e4, 1e4) | st.sampled_from([np.nan, -np.inf, 0.0, -0.0])


@given(st.lists(ANY, min_size=1, max_size=40))
def test_reweighting_is_a_softmax_in_which_nan_is_impossible(increments):
    before = np.full(len(increments), -np.log(len(increments)))
    _, weights, log_mean = reweighting.reweight(before, np.array(increments))
    logs = np.fmax(before + increments, -np.inf)
    if logs.max() == -np.inf:
        assert (log_mean, weights.sum()) == (-np.inf, 0)
    else:
        assert log_mean == pytest.approx(special.logsumexp(logs), abs=1e-10)
        np.testing.assert_allclose(weights, special.softmax(logs), rtol=1e-12, atol=1e-300)


@given(st.integers(0, 2**32), st.lists(st.sampled_from([1.0, 0.9]), min_size=1, max_size=6))
def test_daily_reweighting_follows_the_discounted_likelihood(seed, discounts):
    rng = np.random.default_rng(seed)
    densities = rng.normal(size=(len(discounts), 37))
    first = total = rng.normal(size=37)
    weights = np.full(37, 1 / 37)
    arguments = np.log(weights), first, densities, np.array(discounts)
    by_draw, by_day = reweighting.reweight_daily(*arguments)
    for day, discount in enumerate(discounts):
        log_score = np.log(weights @ np.exp(densities[day]))
        change = (discount - 1) * total + densities[day]
        total = total + change
        weights = special.softmax(total - first)
        np.testing.assert_allclose(by_draw[day], [total, change, np.log(weights), weights])
        np.testing.assert_allclose(by_day[day], [log_score, 1 / (weights @ weights)])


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


def test_fading_means_are_those_of_pandas():
    values = np.random.default_rng(0).exponential(size=(3, 50))
    expected = pd.DataFrame(values.T).ewm(alpha=0.06).mean().T
    np.testing.assert_allclose(fading.fading_means(values, 0.94), expected, rtol=1e-13)


def test_a_product_is_added_in_place_across_its_stretches():
    rng = np.random.default_rng(0)
    found, loadings, factors = (rng.normal(size=x) for x in [(4, 1100), (4, 2), (2, 1100)])
    expected = found + loadings @ factors
    moves.add_product(found, loadings, factors)
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_levels_after_log_returns():
    percent = np.r_[0.0, np.nan, np.linspace(-5000, 5000, 999)]
    found = moves.after_log_returns(37.5, percent)
    np.testing.assert_allclose(found, 37.5 * np.exp(0.01 * percent), rtol=1e-14)
    assert found[0] == 37.5


def test_the_copula_turns_t_variates_into_the_assets_law():
    t = np.r_[stats.t(5).ppf(np.linspace(1e-5, 1 - 1e-5, 997)), 0, 1e30, np.nan].astype(np.float32)
    law = SkewT(4, 0.8)
    scores = special.ndtri(law.cdf(np.sinh(scenarios.NODES)))
    lines = scenarios._lines(scores.tobytes(), 5.0)
    found = np.empty((100, 10))
    copula.reshaped(t / 2, np.full_like(t, 2), lines, np.full(10, 3.0), np.ones(10), found)
    *ordinary, huge, unknown = (found.ravel() - 1) / 3
    np.testing.assert_allclose(ordinary, law.ppf(stats.t(5).cdf(t[:-2])), rtol=0.01, atol=0.005)
    assert huge == pytest.approx(np.sinh(scenarios.NODES[-1]))
    assert np.isnan(unknown)


@pytest.mark.skipif(threads.cores() < 2, reason="needs two cores")
def test_one_jobs_failure_stops_an_endless_other():
    def failing():
        yield 1
        raise ValueError("no draw is left")

    with pytest.raises(ValueError, match="no draw is left"):
        threads.side_by_side([itertools.repeat(0), failing()])
