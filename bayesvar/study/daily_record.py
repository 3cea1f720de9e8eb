"""How the sampler took in each day, as columns and as a warning."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.returns import (
    on_days,
)
from bayesvar.inference.state import COARSE_GRID, Day


def day_columns(days: Sequence[Day] | Array) -> dict[str, Array]:
    kinds = {"moves": int, "steps": int, "struggled": bool}
    columns = zip(Day._fields, np.reshape(days, (-1, len(Day._fields))).T, strict=True)
    return {name: values.astype(kinds.get(name, float)) for name, values in columns}


def struggle_note(days: Sequence[Day] | Array, dates: pd.Index) -> str | None:
    causes = np.reshape(days, (-1, len(Day._fields)))[:, Day._fields.index("struggled")]
    notes = []
    hard = dates[(causes > 0) & (causes != COARSE_GRID)].tolist()
    if hard:
        notes.append(
            f"the sampler struggled {on_days(hard)}, so figures soon after are less certain. "
            "Compare with another seed, or use more draws."
        )
    coarse = dates[causes == COARSE_GRID].tolist()
    if coarse:
        notes.append(
            f"its grid was too coarse for the move {on_days(coarse)}, so the likelihood is inexact "
            "there. Choose innovations='t', or more nodes, as in nodes=96."
        )
    return " Also, ".join(notes) or None
