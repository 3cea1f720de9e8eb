"""The GARCH family's default priors; s is the reference scale. docs/models.md gives the reasons."""

import numpy as np

from bayesvar.priors.prior import Prior

_MU = Prior(lambda pm, s: pm.Normal.dist(0.0, 0.5 * s))
_RHO = Prior(lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.3, lower=-1.0, upper=1.0), -1.0, 1.0)
OMEGA = Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.05 * s**2), 1.5), 0.0, closed=True)
ALPHA = Prior(lambda pm, s: pm.Beta.dist(1.5, 10.0), 0.0, closed=True)
BETA = Prior(lambda pm, s: pm.Beta.dist(6.0, 1.5), 0.0, closed=True)
SHIFT = Prior(lambda pm, s: pm.Normal.dist(0.0, s))
_NU = Prior(lambda pm, s: pm.Wald.dist(mu=8.0, lam=8.0, alpha=2.0), 2.0)
_T_SKEW = Prior(lambda pm, s: pm.LogNormal.dist(0.0, 0.2), 0.0)
_INDEX = Prior(
    lambda pm, s: pm.TruncatedNormal.dist(1.8, 0.25, lower=1.1, upper=2.0), 1.1, 2.0, True
)
_STABLE_SKEW = Prior(
    lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.5, lower=-1.0, upper=1.0), -1.0, 1.0, True
)
_GED_SHAPE = Prior(lambda pm, s: 0.25 + pm.LogNormal.dist(np.log(1.15), 0.35), 0.25)
_JSU_SHAPE = Prior(lambda pm, s: 0.5 + pm.LogNormal.dist(np.log(1.4), 0.6), 0.2)
_JSU_SKEW = Prior(lambda pm, s: pm.Normal.dist(0.0, 0.6))
PREMIUM = Prior(lambda pm, s: pm.Normal.dist(0.0, 0.15))
LEVEL = Prior(lambda pm, s: pm.LogNormal.dist(np.log(s**2), 1.5), 0.0)  # of the variance
LATER_ALPHA = Prior(lambda pm, s: pm.Beta.dist(1.2, 20.0), 0.0, closed=True)
FIRST_BETA = Prior(lambda pm, s: pm.Beta.dist(3.0, 2.0), 0.0, closed=True)  # of several
LATER_BETA = Prior(lambda pm, s: pm.Beta.dist(1.5, 5.0), 0.0, closed=True)
EFFECT = Prior(lambda pm, s: pm.StudentT.dist(4.0, mu=0.0, sigma=0.2 * s))  # of a regressor

MEANS = {"zero": {}, "constant": {"mu": _MU}, "ar1": {"mu": _MU, "rho": _RHO}}
INNOVATIONS = {
    "normal": {},
    "t": {"nu": _NU},
    "skew-t": {"nu": _NU, "skew": _T_SKEW},
    "stable": {"tail_index": _INDEX, "skew": _STABLE_SKEW},
    "ged": {"shape": _GED_SHAPE},
    "jsu": {"shape": _JSU_SHAPE, "skew": _JSU_SKEW},
}


# With shrinkage=True these replace the defaults above. They lower the loss at 1% on real series.
SHRUNK = {
    _MU: Prior(lambda pm, s: pm.Normal.dist(0.0, 0.03 * s)),
    _RHO: Prior(lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.03, lower=-1.0, upper=1.0), -1.0, 1.0),
    _NU: Prior(lambda pm, s: pm.Wald.dist(mu=17.0, lam=36.0, alpha=2.0), 2.0),
    _T_SKEW: Prior(lambda pm, s: pm.LogNormal.dist(0.0, 0.1), 0.0),
    _INDEX: Prior(lambda pm, s: pm.TruncatedNormal.dist(2.0, 0.1, lower=1.1, upper=2.0), 1.1, 2.0),
}
