"""Weighted sums, over the coming days, of a state whose expectation follows a linear recursion."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array


class Affine(NamedTuple):
    """A function of each draw's state for tomorrow: `slope[entry, draw]` and `constant[draw]`."""

    slope: Array
    constant: Array

    def at(self, state: Array) -> Array:
        return np.einsum("ki,ki->i", self.slope, state) + self.constant


def transition_of(next_state: Callable[[Array], Array], shape: tuple[int, int]) -> Array:
    """Return the matrix `[to, from, draw]` of an affine function of `state[entry, draw]`."""
    zero = np.zeros(shape)
    intercept = next_state(zero)
    columns = [next_state(zero + unit[:, None]) - intercept for unit in np.eye(shape[0])]
    return np.stack(columns, axis=1)


def weighted_sum(
    transition: Array, intercepts: Sequence[Array], weights: Array, reading: Array
) -> Affine:
    """Return the sum over days of `weights[day, draw]` times `reading @ state`.

    The state after a day is `transition` times that day's, plus its entry of `intercepts`. One
    sweep from the last day back gives a function that serves for any state of tomorrow.
    """
    slope = np.zeros(transition.shape[1:])
    constant = np.zeros(transition.shape[2])
    for day in reversed(range(len(weights))):
        constant += np.einsum("ki,ki->i", slope, intercepts[day])
        slope = np.einsum("ki,kji->ji", slope, transition) + reading[:, None] * weights[day]
    return Affine(slope, constant)
