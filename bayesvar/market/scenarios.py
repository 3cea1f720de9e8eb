"""Weighted moves of a market's factors, whether they come from a model or from history."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayesvar.aliases import Array


@dataclass(frozen=True)
class Scenarios:
    """What may happen over the next `horizon` closes.

    `moves` holds each factor's move since today, by day and path: a percent log return, or a change
    of level. It has every day of the horizon, or the last alone. A factor that it lacks stays put.
    """

    moves: Mapping[str, Array]
    weights: Array  # by path; they sum to 1
    horizon: int
    exhaustive: bool = False  # whether they are all the outcomes there are, and not a sample
