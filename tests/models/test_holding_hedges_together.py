"""Drawing tight hedges towards their steady moves, against plain algebra."""

import numpy as np
import pytest

from bayesvar.models.assets import tight_hedges


@pytest.mark.parametrize("count", [1, tight_hedges.WORTH_BLAS - 1, tight_hedges.WORTH_BLAS, 19])
def test_each_hedge_moves_towards_steady_by_its_tightness_and_the_rest_stays(count):
    rng = np.random.default_rng(count)
    axes = np.linalg.qr(rng.normal(size=(20, 20)))[0]
    variances = rng.uniform(0, tight_hedges.TIGHT, count)
    sds = rng.uniform(0.5, 2, 20)
    moves = rng.normal(size=(20, 2, 600))
    steady = rng.normal(size=(count, 2, 600))
    expected = np.tensordot(axes / sds, moves, 1)
    tightness = 1 - variances / tight_hedges.TIGHT
    expected[:count] += tightness[:, None, None] * (steady - expected[:count])
    tight_hedges.Hedges(axes[:count], variances).hold_together(moves, sds, steady)
    np.testing.assert_allclose(np.tensordot(axes / sds, moves, 1), expected, atol=1e-12)
