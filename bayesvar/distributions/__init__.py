"""Innovation laws, and the predictive distributions built from them."""

from bayesvar.distributions.skew_t import SkewT
from bayesvar.distributions.stable import Stable

__all__ = ["SkewT", "Stable"]
