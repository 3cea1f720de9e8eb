"""Reading a CSV file of dates and prices."""

from os import PathLike

import numpy as np
import pandas as pd

from bayesvar.data.returns import as_series, label
from bayesvar.errors import InputError, one_of


def read_returns(path: str | PathLike[str], column: str | None = None) -> pd.Series:
    """Percent log returns from a CSV file whose first column holds ISO dates."""
    try:
        table = pd.read_csv(path, index_col=0)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    prices = as_series(
        table if column is None else table[one_of("column", column, table)], "prices"
    )
    if not (prices > 0).all():
        raise InputError(f"{path}: the price at {label((prices > 0).idxmin())} is not positive.")
    return (100 * np.log(prices).diff()).iloc[1:].rename_axis("date")
