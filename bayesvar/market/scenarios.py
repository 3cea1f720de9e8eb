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
    horizon: int  # 0 for moves that come at once, with no time passing
    exhaustive: bool = False  # whether they are all the outcomes there are, and not a sample
    draws: int | None = None  # of the posterior, which the paths take in turn
