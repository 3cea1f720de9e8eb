"""Small versions of the studies in validation/."""

import pytest

import bayesvar as bv
from validation import against_nuts, calibration, evidence, published


@pytest.mark.reference
@pytest.mark.parametrize("case", [published.posteriordb, published.bayesgarch])
def test_the_loop_reproduces_published_posteriors(reference, case):
    assert published.compare(case, "resample-move", 4096)["passed"]


@pytest.mark.slow
def test_the_loop_agrees_with_nuts(returns):
    assert against_nuts.compare("garch-skew-t", returns.iloc[:150], nuts_draws=4000)["passed"]


def test_evidence_agrees_with_quadrature():
    assert evidence.compare(100, nodes=50)["passed"]


@pytest.mark.slow
@pytest.mark.parametrize("innovations", ["skew-t", "stable"])
def test_ranks_are_uniform(innovations):
    assert calibration.uniformity(bv.Garch(innovations=innovations), 30, 100, 256) > 0.01


@pytest.mark.slow
def test_the_range_models_ranks_are_uniform():
    assert calibration.uniformity(bv.RangeGarch(half_life=None), 30, 100, 256) > 0.01


@pytest.mark.slow
def test_calibration_catches_a_wrong_likelihood():
    assert calibration.uniformity(calibration.SwappedGarch(), 30, 600, 256) < 0.01
