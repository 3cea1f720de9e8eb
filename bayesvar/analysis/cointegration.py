"""Whether prices move together in the long run, and whether that helps to forecast them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import coint

from bayesvar.aliases import Array
from bayesvar.analysis.aligned import columns_of
from bayesvar.data.tables import Table
from bayesvar.distributions.johansen import trace_test
from bayesvar.errors import InputError, whole_number
from bayesvar.formatting import html_summary

MOST_SERIES = 6  # as far as the tables for Engle and Granger's test go
FEWEST_DAYS = 50
# Fuller's (1976) quantiles of the t statistic with a constant and a trend, by sample size.
_SIZES = (25, 50, 100, 250, 500, 1e5)
_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.9, 0.95, 0.975, 0.99)
_FULLER = -np.array(
    [
        [4.38, 4.15, 4.04, 3.99, 3.98, 3.96],
        [3.95, 3.80, 3.73, 3.69, 3.68, 3.66],
        [3.60, 3.50, 3.45, 3.43, 3.42, 3.41],
        [3.24, 3.18, 3.15, 3.13, 3.13, 3.12],
        [1.14, 1.19, 1.22, 1.23, 1.24, 1.25],
        [0.80, 0.87, 0.90, 0.92, 0.93, 0.94],
        [0.50, 0.58, 0.62, 0.64, 0.65, 0.66],
        [0.15, 0.24, 0.28, 0.31, 0.32, 0.33],
    ]
)


@dataclass(frozen=True)
class Cointegration:
    """The results of the cointegration tests on a table of prices.

    `relation` holds the b of u = the first series - b times the others, with no constant.
    """

    tests: pd.DataFrame
    rank: int
    relation: pd.Series
    _prices: pd.DataFrame = field(repr=False)
    _lags: int = field(repr=False)

    def forecast_errors(self, window: int = 120, first: int | None = None) -> pd.DataFrame:
        """Return each series' mean absolute one-day error in percent, beside the last close's.

        The relation and the regressions of the differences are renewed daily from the last `window`
        closes. Forecasts start after the `first` so many, by default `window`.
        """
        y = self._prices.to_numpy()
        lags = self._lags
        window = whole_number("window", window, 3 * (lags * y.shape[1] + 2), len(y) - 1)
        first = whole_number("first", window if first is None else first, window, len(y) - 1)
        if (y <= 0).any():
            raise InputError("Errors in percent need positive prices. Give closes, not their logs.")
        found = [_next_change(y[day - window : day], lags) for day in range(first, len(y))]
        changes = np.diff(y, axis=0)[first - 1 :]
        errors = {"error_correction": changes - found, "yesterdays_close": changes}
        means = {name: 100 * np.abs(x / y[first:]).mean(axis=0) for name, x in errors.items()}
        return pd.DataFrame(means, self._prices.columns)

    def _repr_html_(self) -> str:
        return html_summary(f"Johansen's rank at 5% is {self.rank}", self.tests)


def cointegration(prices: Table, lags: int = 4) -> Cointegration:
    """Test for unit roots and cointegration on the days that the columns share.

    prices: two to six series, tested as they are; take logs first if you want those.
    lags: of the differences, for Johansen's test and the forecasts.

    `.tests` has Phillips and Perron's on each series, its differences and the relation's residual,
    then Engle and Granger's, and Johansen's traces, which give `.rank`. Trust the last two: the
    first takes the relation for known, and so finds cointegration too often.

    >>> bv.cointegration(prices[["USD", "EUR"]]).tests
    """
    table = pd.concat(columns_of(prices, "prices"), axis=1, join="inner")
    y = table.to_numpy()
    lags = whole_number("lags", lags, 1, 20)
    fewest = max(FEWEST_DAYS, 4 * lags * y.shape[1])
    if y.shape[1] > MOST_SERIES or len(y) < fewest:
        raise InputError(
            f"Give 2 to {MOST_SERIES} series with at least {fewest} "
            f"shared days; got {y.shape[1]} with {len(y)}."
        )
    if not np.isfinite(y).all() or np.linalg.matrix_rank(np.diff(y, 2, axis=0)) < y.shape[1]:
        raise InputError("A series is infinite, constant, or a mix of the others. Leave it out.")
    b = np.linalg.lstsq(y[:, 1:], y[:, 0])[0]
    tested = dict(table.items()) | {f"differences of {k}": x.diff()[1:] for k, x in table.items()}
    tested["the relation's residual"] = y[:, 0] - y[:, 1:] @ b
    rows = [
        ["Phillips-Perron", f"a unit root in {name}", *_phillips_perron(np.asarray(x))]
        for name, x in tested.items()
    ]
    statistic, p, critical = coint(y[:, 0], y[:, 1:])
    rows.append(["Engle-Granger", "no cointegration", statistic, critical[1], p, p < 0.05])
    johansen = trace_test(y, lags, 0.05)
    traces = zip(johansen.statistics, johansen.critical, strict=True)
    rows += [
        ["Johansen", f"rank at most {k}", *x, math.nan, x[0] > x[1]] for k, x in enumerate(traces)
    ]
    tests = pd.DataFrame(
        rows, columns=["test", "null", "statistic", "critical", "p_value", "rejected"]
    )
    relation = pd.Series(b, table.columns[1:], name="b")
    return Cointegration(tests, johansen.rank, relation, table, lags)


def _phillips_perron(series: Array) -> tuple[float, float, float, bool]:
    """Run Phillips and Perron's Z(t) test, with a constant, a trend and Bartlett's weights.

    Its p-value stops at 0.01 and 0.99.
    """
    n = series.size - 1
    x = np.column_stack([np.ones(n), np.arange(n) - n / 2, series[:-1] - series[:-1].mean()])
    fit = np.linalg.lstsq(x, series[1:])[0]
    inverse = np.linalg.inv(x.T @ x)[2, 2]
    u = series[1:] - x @ fit
    lags = int(4 * (n / 100) ** 0.25)
    short = u @ u / n
    long = short + 2 / n * sum((1 - k / (lags + 1)) * u[k:] @ u[:-k] for k in range(1, lags + 1))
    t = (fit[2] - 1) / math.sqrt(u @ u / (n - 3) * inverse)
    z = math.sqrt(short / long) * t - 0.5 * (long - short) * n * math.sqrt(inverse / long)
    quantiles = [np.interp(n, _SIZES, row) for row in _FULLER]
    return z, quantiles[2], float(np.interp(z, quantiles, _LEVELS)), bool(z < quantiles[2])


def _next_change(y: Array, lags: int) -> Array:
    u = y[:, 0] - y[:, 1:] @ np.linalg.lstsq(y[:, 1:], y[:, 0])[0]
    changes = np.diff(y, axis=0)
    earlier = [changes[lags - k : len(y) - k] for k in range(1, lags + 1)]
    x = np.column_stack([np.ones(len(y) - lags), u[lags:], *earlier])
    return x[-1] @ np.linalg.lstsq(x[:-1], changes[lags:])[0]
