"""Other series that a model reads beside the returns. A day's value is known at its close."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.returns import SeriesLike, as_series
from bayesvar.data.revisions import described, revised_numbers
from bayesvar.errors import InputError
from bayesvar.formatting import label

Columns: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, SeriesLike]


def as_columns(covariates: Columns | None) -> dict[str, pd.Series]:
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    if covariates is not None and not hasattr(covariates, "items"):
        raise InputError("covariates must be a DataFrame or a dict, so that each has a name.")
    pairs = () if covariates is None else covariates.items()
    return {str(name): as_series(column, f"covariate {name}") for name, column in pairs}


def attach(history: History, columns: Mapping[str, pd.Series], rebuild: bool = False) -> History:
    """Return `history` with a value of each covariate on each day. Those it has are kept."""
    aligned = {}
    for name in dict.fromkeys([*history.covariates, *columns]):
        days = history.returns.index
        values = columns[name].reindex(days) if name in columns else pd.Series(np.nan, days)
        if name in history.covariates:
            known = history.covariates[name].reindex(days)
            changed = revised_numbers(known.dropna(), values.dropna(), "value")
            if len(changed) and not rebuild:
                raise InputError(
                    f"The covariate {name} was revised {described(changed)}. To recompute "
                    "from the new data, add --rebuild (rebuild=True)."
                )
            values = known.mask(days.isin(changed.index)).fillna(values)
        if not np.isfinite(values).all():
            raise InputError(
                f"The covariate {name} has no value at {label(days[~np.isfinite(values)][0])}. "
                "Give it one for every day of the returns, on the same index."
            )
        aligned[name] = values.rename(name)
    same = all(
        k in history.covariates and x.equals(history.covariates[k]) for k, x in aligned.items()
    )
    return history if same else replace(history, covariates=aligned)
