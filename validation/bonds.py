"""One-day VaR of three books on the US Treasury's curves, beside historical simulation.

Historical simulation reprices the same cash flows on the last 250 daily moves of the curve.
"""

import warnings

import numpy as np
import pandas as pd

import bayesvar as bv
from bayesvar.books.holdings import Holdings
from bayesvar.books.units import as_return
from validation.common import reference_file

ALPHAS, OPENING = np.array([0.01, 0.05]), 250
BOOKS = {
    "ladder, 1 to 10 years": {"face": 1e6, "coupon": 5, "maturity": range(1, 11)},
    "30-year bond": {"face": 1e6, "coupon": 5, "maturity": 30},
    "steepener, 2 against 10": {"face": [4.2e6, -1e6], "coupon": 5, "maturity": [2, 10]},
}


def historical_var(study: bv.Study) -> np.ndarray:
    ledger = study._book().ledger
    profits = []
    for close in range(OPENING, len(ledger.market.days)):
        holdings = Holdings(ledger, close)
        profits.append(holdings.profit(holdings.replayed(np.arange(close - 250, close), 1))[0])
    return -as_return(np.quantile(profits, ALPHAS, axis=1).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    yields = reference_file("yields/treasury_par_1990_2023.csv")
    shown = ["n", "exceedances", "expected", "kupiec_p", "independence_p", "pinball_loss"]
    rows = []
    for name, held in BOOKS.items():
        study = bv.bonds(yields, held, par=True, alpha=ALPHAS, horizon=1, min_history=OPENING)
        known = study.forecasts.dropna(subset="date")
        joint = known.pivot(index="date", columns="alpha", values="var").to_numpy()
        realized = known.groupby("date")["realized"].first().to_numpy()
        for model, var in {"joint": joint, "historical": historical_var(study)}.items():
            for k, alpha in enumerate(ALPHAS):
                tests = bv.backtest(realized, var[:, k], alpha)
                rows.append({"book": name, "model": model, "alpha": alpha, **tests[shown]})
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format))
