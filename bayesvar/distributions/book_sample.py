"""A book's simulated return, with the part of each path that is due to each asset."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.sample import Empirical, Sample


@dataclass
class BookSample(Sample):
    """Weighted scenarios of a book's return, each split among the sources of its profit."""

    parts: Array = field(kw_only=True)  # by source and path; in proportion to the profit
    # By line of the book and source: how each source is shared out. None if they are the lines.
    owners: Array | None = field(default=None, kw_only=True)
    revalued: bool = field(default=False, kw_only=True)  # its values are from `as_return`

    def shares(self, levels: Sequence[float]) -> Array:
        """Return `[level, VaR or ES, asset]`: each asset's part by Euler's allocation.

        That is its mean loss where the whole is at its VaR, and where it is beyond.
        """
        weights = self.tail_weights(levels).reshape(-1, self.values.size).astype(self.parts.dtype)
        found = self.parts @ weights.T
        found = (found if self.owners is None else self.owners @ found).T.reshape(
            len(levels), 2, -1
        )
        total = found.sum(axis=-1, keepdims=True)
        return found / np.where(total == 0, np.inf, total)

    def tail_weights(self, levels: Sequence[float]) -> Array:
        """Return the weights of paths near VaR, and beyond it: by level, VaR or ES, and path."""
        low, edge, high = self.quantiles(np.outer((0.5, 1.0, 1.5), levels))[:, :, None]
        chosen = np.stack([(self.values >= low) & (self.values <= high), self.values <= edge], 1)
        return chosen * self.weights

    def by_draw(self, by_path: Array) -> Array:
        """Sum over the paths that share a posterior draw. Only those sums are independent."""
        (shape,) = self.blocks or ((1, self.values.size),)
        return by_path.reshape(*by_path.shape[:-1], *shape).sum(axis=-2)


class EmpiricalBookSample(Empirical, BookSample):
    """A book's return on past days, which are all the outcomes that there are."""
