"""The bundled example data."""

from importlib import resources

import pandas as pd

from bayesvar.data.returns import to_returns
from bayesvar.errors import one_of

_EXAMPLES = {"usdpln": "USD", "eurpln": None, "gbppln": "GBP", "chfpln": "CHF"}


def example(name: str = "usdpln") -> pd.Series:
    """Return percent log returns of the zloty price of a currency, daily since 1999.

    `name` is "usdpln", "eurpln", "gbppln" or "chfpln". The source is the European Central Bank's
    euro reference rates; all but the euro's are cross rates computed from them.

    >>> bv.example("eurpln").loc["2020"]
    """
    currency = _EXAMPLES[
        one_of("example", name.lower() if isinstance(name, str) else name, _EXAMPLES)
    ]
    with resources.files("bayesvar.data").joinpath("ecb_rates.csv").open("rb") as file:
        per_euro = pd.read_csv(file, comment="#", index_col="date", parse_dates=True)
    prices = per_euro["PLN"] / (per_euro[currency] if currency else 1.0)
    return to_returns(prices).rename(name.lower())
