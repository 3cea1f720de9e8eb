"""The mean and the sd of a predictive distribution, with their Monte Carlo errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import weighted


class Moments(NamedTuple):
    """A mean that does not exist is NaN, and such an sd is infinite. Their errors are then NaN."""

    mean: float
    sd: float
    mean_error: float = 0.0
    sd_error: float = 0.0

    @classmethod
    def of(cls, mean: float, variance: float, of_mean: float, of_variance: float) -> "Moments":
        """Make them from a mean, a variance, and the sampling variances of those two."""
        mean_error = math.nan if math.isnan(mean) else math.sqrt(of_mean)
        if not variance < math.inf:
            return cls(mean, math.inf, mean_error, math.nan)
        sd = math.sqrt(max(variance, 0.0))
        return cls(mean, sd, mean_error, math.sqrt(of_variance) / (2 * sd) if sd else 0.0)

    def mirrored(self) -> "Moments":
        return self._replace(mean=0.0 - self.mean)  # so that no zero is printed with a sign


def over_draws(means: Array, variances: Array, weights: Array) -> Moments:
    """Return the moments of a mixture of posterior draws, from each draw's own."""
    zeros = np.zeros(weights.size)
    ones = np.ones(weights.size)
    variances = np.where(weights > 0, variances, 0.0)  # one with no weight may have overflowed
    return Moments.of(*weighted.mixture_moments(zeros, ones, means, variances, weights))


def with_exact_moments(
    means: Array | None, variances: Array | None, weights: Array
) -> Moments | None:
    """Return what each draw's closed forms say of a mixture; the sd is NaN if they have none."""
    if means is None:
        return None
    if variances is None:
        return over_draws(means, np.zeros(means.size), weights)._replace(sd=math.nan)
    return over_draws(means, variances, weights)


def over_members(members: Sequence[Moments], weights: Array) -> Moments:
    """Return the moments of a mixture of distributions whose errors are independent."""
    means, sds, mean_errors, sd_errors = np.array(members).T
    mean = weights @ means
    variance = weights @ (sds**2 + (means - mean) ** 2)
    of_variances = (2 * sds * sd_errors) ** 2 + (2 * (means - mean) * mean_errors) ** 2
    return Moments.of(mean, variance, weights**2 @ mean_errors**2, weights**2 @ of_variances)
