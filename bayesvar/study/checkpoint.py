"""One model's results on one series so far, and the states from which to go on or to go back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from bayesvar.aliases import Array
from bayesvar.inference.state import part, prefixed
from bayesvar.risk.measures import FIGURES

Arrays = dict[str, Array]
KEPT_EVERY = 20  # days. With two such states, one is always at least that old


def kept_days(seen: int, first_forecast: int) -> tuple[int, int]:
    """Return the counts of returns after which a run that has `seen` so many keeps its state."""
    newer = seen - seen % KEPT_EVERY
    return max(newer - KEPT_EVERY, first_forecast), max(newer, first_forecast)


@dataclass(frozen=True)
class Forecasts:
    """Arrays with a row per day. All end on the last day seen, and each starts when it can."""

    days: Array  # the fields of `Day`, for every return
    figures: Array  # by origin, horizon, alpha and figure
    pit: Array  # the predictive probability below each return that had a forecast
    quantiles: Array  # by origin, horizon beyond one day, and level of `quantile_grid`
    moments: Array  # by origin and horizon: the fields of `Moments`
    shares: Array  # by origin, horizon, alpha, VaR or ES, and row of `Holdings.profit`

    @classmethod
    def empty(cls) -> "Forecasts":
        return cls(*[np.empty(0)] * len(cls.__dataclass_fields__))

    def appended(self, rows: Mapping[str, Sequence]) -> "Forecasts":
        """Return it with further rows of each array, by its name."""
        joined = {}
        for name, known in vars(self).items():
            alike = groupby(rows.get(name, ()), np.shape)
            blocks = [known] * bool(len(known)) + [np.array(list(each)) for _, each in alike]
            if blocks:
                width = max(block.shape[-1] for block in blocks)
                joined[name] = np.concatenate([_widened(name, x, width) for x in blocks])
        return replace(self, **joined)

    def rewound(self, days: int) -> "Forecasts":
        """Return it without its last days."""
        return Forecasts(*(each[: max(0, len(each) - days)] for each in vars(self).values()))


def _widened(name: str, rows: Array, width: int) -> Array:
    """Pad rows to that width. Older forecasts may lack money figures, or have fewer shares."""
    lacking = width - rows.shape[-1]
    if rows.ndim == 1 or not lacking:
        return rows
    if name == "figures":
        return np.insert(rows, [len(FIGURES)] * lacking, np.nan, axis=-1)
    return np.insert(rows, [rows.shape[-1]] * lacking, 0, axis=-1)


@dataclass(frozen=True)
class Checkpoint:
    """All that a run keeps of one model on one series."""

    state: Arrays
    state_seen: int  # fewer than `seen` after a revision, until the state has caught up; or 0
    forecasts: Forecasts
    summaries: Array  # rows of: returns seen, then centre, low and high of each parameter
    parameters: tuple[str, ...]
    extra_figures: tuple[str, ...]
    gap_reason: str  # why some origins have no forecast
    holds: bool  # whether its horizons leave a book unchanged, and do not rebalance it
    revision: int  # the model's, when the state was computed
    kept: Mapping[int, Arrays] = field(default_factory=dict)  # earlier states, by returns seen

    @property
    def seen(self) -> int:
        return len(self.forecasts.days)

    @property
    def figures(self) -> Array:
        return self.forecasts.figures

    def after(self, earlier: "Checkpoint | None") -> "Checkpoint":
        """Return it with those of the earlier one's kept states that are still of use."""
        kept = {**(earlier.resumable(self.revision).kept if earlier else {}), **self.kept}
        return replace(self, kept={seen: kept[seen] for seen in sorted(kept)[-2:]})

    def resumable(self, revision: int) -> "Checkpoint":
        """Return itself; or its results alone, if its model has been corrected since."""
        if revision == self.revision:
            return self
        return replace(self, state={}, state_seen=0, kept={}, revision=revision)

    def rewound(self, seen: int, followed: int) -> "Checkpoint | None":
        """Return only what came of the first `seen` returns, or None if that is no forecast.

        The state of a model that follows unheld series too goes back to the first `followed`.
        """
        seen = min(seen, self.seen)
        forecasts = self.forecasts.rewound(self.seen - seen)
        if not len(forecasts.figures):
            return None
        latest = min(seen, followed) if len(self.forecasts.shares) else seen
        kept = {count: state for count, state in self.kept.items() if count <= latest}
        own = {self.state_seen: self.state} if self.state_seen <= latest else {}
        states = {0: {}, **kept, **own}
        summaries = self.summaries
        return replace(
            self,
            state=states[max(states)],
            state_seen=max(states),
            forecasts=forecasts,
            summaries=summaries[summaries[:, 0] <= seen] if summaries.size else summaries,
            kept=kept,
        )

    def to_arrays(self) -> Arrays:
        """Return it as arrays, without `kept`, which is seldom needed."""
        apart = ("state", "kept", "forecasts")
        results = {name: np.asarray(x) for name, x in vars(self).items() if name not in apart}
        return results | vars(self.forecasts) | prefixed(self.state, "state")

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Checkpoint":
        return cls(
            part(arrays, "state"),
            int(arrays["state_seen"]),
            Forecasts(*(arrays[name] for name in Forecasts.__dataclass_fields__)),
            arrays["summaries"],
            tuple(arrays["parameters"].tolist()),
            tuple(arrays["extra_figures"].tolist()),
            str(arrays["gap_reason"]),
            bool(arrays["holds"]),
            int(arrays["revision"]),
        )
