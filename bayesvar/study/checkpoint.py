"""One model's results on one series so far, and the states from which to go on or to go back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesvar.aliases import Array
from bayesvar.inference.state import part, prefixed

Arrays = dict[str, Array]
KEPT_EVERY = 20  # days. With two such states, one is always at least that old


def kept_days(seen: int) -> tuple[int, int]:
    newer = seen - seen % KEPT_EVERY
    return newer - KEPT_EVERY, newer


@dataclass(frozen=True)
class Checkpoint:
    state: Arrays
    state_seen: int  # fewer than `seen` after a revision, until the state has caught up; or 0
    days: Array  # a row of `Day` per return seen
    figures: Array  # by origin, horizon, alpha and figure
    pit: Array  # by origin but the last: the predictive probability below the next return
    summaries: Array  # rows of: returns seen, then centre, low and high of each parameter
    parameters: tuple[str, ...]
    extra_figures: tuple[str, ...]
    gap_reason: str  # why some origins have no forecast
    shares: Array  # of the last origins' VaR and ES: by origin, horizon, alpha, measure and asset
    holds: bool  # whether its horizons leave a book unchanged, and do not rebalance it
    moments: Array  # of the last origins: by origin and horizon, the fields of `Moments`
    revision: int  # the model's, when the state was computed
    kept: Mapping[int, Arrays] = field(default_factory=dict)  # earlier states, by returns seen

    @property
    def seen(self) -> int:
        return len(self.days)

    def after(self, earlier: "Checkpoint | None") -> "Checkpoint":
        """With those of the earlier one's kept states that are still of use."""
        kept = {**(earlier.resumable(self.revision).kept if earlier else {}), **self.kept}
        return replace(self, kept={seen: kept[seen] for seen in sorted(kept)[-2:]})

    def resumable(self, revision: int) -> "Checkpoint":
        """Return itself; or its results alone, if its model has been corrected since."""
        if revision == self.revision:
            return self
        return replace(self, state={}, state_seen=0, kept={}, revision=revision)

    def rewound(self, seen: int, with_states: bool) -> "Checkpoint | None":
        """Only what came of the first `seen` returns; None if that is no forecast."""
        seen = min(seen, self.seen)
        origins = len(self.figures) - (self.seen - seen)
        if origins < 1:
            return None
        kept = {k: x for k, x in self.kept.items() if k <= seen and with_states}
        own = {self.state_seen: self.state} if self.state_seen <= seen and with_states else {}
        states = {0: {}, **kept, **own}
        summaries = self.summaries
        return replace(
            self,
            state=states[max(states)],
            state_seen=max(states),
            days=self.days[:seen],
            figures=self.figures[:origins],
            pit=self.pit[: origins - 1],
            summaries=summaries[summaries[:, 0] <= seen] if summaries.size else summaries,
            shares=self.shares[: max(0, len(self.shares) - (self.seen - seen))],
            moments=self.moments[: max(0, len(self.moments) - (self.seen - seen))],
            kept=kept,
        )

    def to_arrays(self) -> Arrays:
        """Less `kept`, which is needed seldom."""
        results = {k: np.asarray(x) for k, x in vars(self).items() if k not in ("state", "kept")}
        results["moments"] = self.moments[..., :2]
        results["moment_errors"] = self.moments[..., 2:]
        return results | prefixed(self.state, "state")

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Checkpoint":
        days, figures, pit, summaries = (arrays[x] for x in ("days", "figures", "pit", "summaries"))
        parameters, extra = (tuple(arrays[x].tolist()) for x in ("parameters", "extra_figures"))
        moments = arrays.get("moments", np.empty(0))
        errors = arrays.get("moment_errors", np.full(moments.shape, np.nan))
        return cls(
            part(arrays, "state"),
            int(arrays.get("state_seen", len(days))),
            days,
            figures,
            pit,
            summaries,
            parameters,
            extra,
            str(arrays["gap_reason"]),
            arrays.get("shares", np.empty(0)),
            bool(arrays.get("holds", False)),
            np.concatenate([moments, errors], axis=-1),
            int(arrays.get("revision", 0)),
        )
