import numpy as np
import pytest
import stable_oracle
from helpers import skew_t_cdf, skew_t_logpdf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesvar import InputError
from bayesvar.distributions import SkewT, Stable
from bayesvar.kernels import elementary, weighted

pytestmark = pytest.mark.both_stacks

nus = st.floats(2.01, 1e6) | st.floats(2.01, 12)
t_skews = st.floats(0.3, 3)
indices = st.floats(1.1, 2 - 1e-12) | st.sampled_from([1.1, 1.99, 1.9999, 2 - 1e-9])
skews = st.floats(-0.99, 0.99) | st.sampled_from([-0.99, 0.99])
LAWS = [SkewT(2.5, 0.7), SkewT(8, 1.4), Stable(1.1, 0.9), Stable(1.5, -1), Stable(1.95, 0.3)]


@given(st.floats(1e-300, 1e300), st.floats(-700, 700))
def test_vectorisable_elementary_functions_match_libm(x, v):
    assert elementary.log(x) == pytest.approx(np.log(x), rel=1e-15, abs=1e-16)
    assert elementary.log1p(x) == pytest.approx(np.log1p(x), rel=2e-15, abs=0)
    assert elementary.exp(v) == pytest.approx(np.exp(v), rel=2e-15, abs=0)


@given(st.integers(0, 10_000), st.integers(1, 3000), st.booleans())
def test_weighted_quantiles_match_numpy(seed, size, ties):
    rng = np.random.default_rng(seed)
    values, weights = rng.standard_cauchy(size), rng.dirichlet(np.ones(size))
    values, levels = values.round() if ties else values, rng.random(4)
    expected = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    for low, high in [(-3.0, 3.0), (5.0, 5.0)]:
        assert (weighted.quantiles(values, weights, levels, low, high) == expected).all()


@given(nus, t_skews)
def test_skew_t_matches_scipy(nu, skew):
    z = np.r_[-np.geomspace(1e-3, 9, 20), 0, np.geomspace(1e-3, 9, 20)]
    law = SkewT(nu, skew)
    np.testing.assert_allclose(law.logpdf(z), skew_t_logpdf(z, nu, skew), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(law.cdf(z), skew_t_cdf(z, nu, skew), rtol=1e-9)


@settings(max_examples=150)
@given(indices, skews, st.floats(0.001, 0.999) | st.floats(0.001, 0.05))
def test_stable_centre_matches_zolotarev(index, skew, level):
    law = Stable(index, skew)
    z = law.ppf(level) + 1e-4  # the oracle is singular at the S1 origin
    assert law.logpdf(z) == pytest.approx(stable_oracle.logpdf(z, index, skew), abs=1e-4)
    assert law.cdf(z) == pytest.approx(stable_oracle.cdf(z, index, skew), rel=1e-4)


@settings(max_examples=150)
@given(indices, skews, st.floats(0.3, 6) | st.floats(0.3, 1.5), st.sampled_from([-1, 1]))
def test_stable_tails_match_zolotarev(index, skew, exponent, side):
    z, law = side * 10**exponent, Stable(index, skew)
    assert law.logpdf(z) == pytest.approx(stable_oracle.logpdf(z, index, skew), abs=1e-3)
    assert law.cdf(z) == pytest.approx(stable_oracle.cdf(z, index, skew), rel=1e-3, abs=0)


@pytest.mark.reference
@pytest.mark.parametrize("kind", ["pdf", "cdf"])
def test_stable_matches_nolans_tables(reference, kind):
    table = np.load(reference / f"stable/stable-Z1-{kind}-sample-data.npy")
    x, value, index, skew, _ = table[(table[:, 2] >= 1.1) & (np.abs(table[:, 3]) < 1)].T
    z, law = (x - skew * np.tan(np.pi * index / 2)) / np.sqrt(2), Stable(index, skew)
    assert x.size > 1000
    np.testing.assert_allclose(
        law.pdf(z) / np.sqrt(2) if kind == "pdf" else law.cdf(z), value, 1e-4
    )


@pytest.mark.parametrize("law", [Stable(2, 0.7), SkewT(np.inf, 1)])
def test_limit_is_the_standard_normal(law):
    z = np.linspace(-30, 30, 61)
    np.testing.assert_allclose(law.logpdf(z), stats.norm.logpdf(z), rtol=1e-12)
    np.testing.assert_allclose(law.cdf(z), stats.norm.cdf(z), rtol=1e-9)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_ppf_inverts_cdf(law):
    levels = np.array([1e-6, 1e-3, 0.01, 0.3, 0.5, 0.8, 0.999])
    np.testing.assert_allclose(law.cdf(law.ppf(levels)), levels, rtol=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_edges_follow_scipy(law):
    np.testing.assert_equal(law.ppf([0, 1, 2, np.nan]), [-np.inf, np.inf, np.nan, np.nan])
    np.testing.assert_equal(law.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    np.testing.assert_equal(law.logpdf([-np.inf, np.inf, np.nan]), [-np.inf, -np.inf, np.nan])
    assert np.ndim(law.rvs(random_state=1)) == 0
    assert law.logpdf(np.zeros((2, 3))).shape == law.rvs((2, 3), random_state=1).shape == (2, 3)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_samples_follow_the_cdf_and_not_a_near_miss(law):
    sample = law.rvs(100_000, random_state=0)
    assert stats.kstest(sample, law.cdf).pvalue > 0.001
    assert stats.kstest(1.1 * sample, law.cdf).pvalue < 1e-6


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("z", [-40.0, -1.2, 0.8])
def test_shortfall_is_the_integral_of_the_cdf(law, z):
    depth = np.linspace(-12, 200, 40_000)
    expected = integrate.trapezoid(law.cdf(z - np.exp(depth)) * np.exp(depth), depth)
    assert law.lower_tail(np.array([z]))[2, 0] == pytest.approx(expected, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("law", "tail", "skew"),
    [(SkewT, 2, 1), (SkewT, 5, 0), (Stable, 1.0, 0), (Stable, 1.5, 1.1), (Stable, np.nan, 0)],
)
def test_invalid_parameters_are_refused(law, tail, skew):
    with pytest.raises(InputError, match="must be"):
        law(tail, skew)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("z", [-1.2, -0.3, 0.8])
def test_density_and_its_slope_in_the_root_finder(law, z):
    _, density, _, slope = law.lower_tail(np.array([z]))[:, 0]
    assert density == pytest.approx(law.pdf(z), rel=1e-3)
    assert slope == pytest.approx((law.pdf(z + 1e-5) - law.pdf(z - 1e-5)) / 2e-5, rel=0.02)
