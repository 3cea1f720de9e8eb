"""The other papers' methods, on simulated and on real data."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from validation.common import reference_file

COLUMNS = ["model", "alpha", "n", "exceedances", "kupiec_p", "pinball_loss"]


def mr_arch_recovery(eta: str, days: int = 3000, draws: int = 4096) -> pd.DataFrame:
    truth, model = {"a": 0.7, "c": 0.3, "r": 0.5}, bv.MrArch(eta)
    summary = bv.fit(model, model.simulate(days, **truth), draws=draws).summary()
    return summary.loc[list(truth)].assign(truth=truth.values())


def outlier_bias(repeats: int = 30, draws: int = 1024) -> pd.DataFrame:
    """GARCH(0.05, 0.1, 0.85) over 1,000 days, with ten additive outliers of ten sds."""
    rng, rows = np.random.default_rng(1), []
    for _ in range(repeats):
        z, h = rng.standard_normal(1000), np.ones(1000)
        for day in range(1, 1000):
            h[day] = 0.05 + (0.1 * z[day - 1] ** 2 + 0.85) * h[day - 1]
        y = np.sqrt(h) * z
        y[rng.choice(1000, 10, replace=False)] += 10 * rng.choice([-1, 1], 10)
        for name, cap in {"no cap": None, "cap=5.02": 5.02}.items():
            p = bv.fit(bv.Garch("zero", "garch", "t", cap=cap), y, draws=draws).summary()[
                "estimate"
            ]
            fitted = np.ones(1000)
            for day in range(1, 1000):
                news = min(y[day - 1] ** 2, (cap or np.inf) * fitted[day - 1])
                fitted[day] = p["omega"] + p["alpha"] * news + p["beta"] * fitted[day - 1]
            error = np.std(0.5 * np.log(fitted / h))
            bias = {
                f"{k} bias": p[k] - x
                for k, x in {"omega": 0.05, "alpha": 0.1, "beta": 0.85}.items()
            }
            rows.append({"fit": name, **bias, "volatility error": error})
    return pd.DataFrame(rows).groupby("fit", sort=False).mean()


def quantile_errors(days: int, repeats: int) -> pd.DataFrame:
    """Relative errors of the last VaR where y_t = (0.5 + 0.4 |y_{t-1}|) times a t(5)."""
    rng, levels, errors = np.random.default_rng(1), [0.0001, 0.01, 0.05], []
    for _ in range(repeats):
        y = rng.standard_t(5, days)
        for day in range(1, days):
            y[day] *= 0.5 + 0.4 * abs(y[day - 1])
        true = (0.5 + 0.4 * abs(y[-1])) * stats.t(5).ppf(levels)
        tails = bv.QuantileRegression(lags=1).predictive(Observations(y), 1, True).tails(levels)
        errors.append([tail.quantile for tail in tails] / true - 1)
    return pd.DataFrame({"bias": np.mean(errors, 0), "mean size": np.abs(errors).mean(0)}, levels)


def hourly_prices() -> pd.DataFrame:
    """A column per hour. The clock change leaves one hour out and repeats the next."""
    rows = pd.read_csv(reference_file("electricity/tge_rdn_hourly_2018.csv"))
    when = pd.to_datetime(rows["date"], format="%d.%m.%Y %H:%M")
    by_hour = rows.groupby([when.dt.normalize(), when.dt.strftime("h%H").rename("hour")])
    return by_hour["fixing_i_price"].first().unstack()


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    for law in ("gamma", "chi2"):
        show(f"MR-ARCH recovery, {law}", mr_arch_recovery(law))
    pound = bv.read_returns(reference_file("nbp/gbppln_1996_2003.csv"))
    study = bv.rolling(["mr-arch", "mr-arch:eta=chi2", "normal", "garch-skew-t"], pound, horizon=1)
    show("Talar's GBP/PLN", study.backtest()[COLUMNS])
    show("MR-ARCH there", study.posterior("mr-arch").summary())
    kghm = bv.read_returns(reference_file("wse/KGHM.mst"), start="1998", end="2011-07-29")
    study = bv.rolling("gbm", kghm, 0.05, 1, value=1)
    show("Iskra's KGHM", pd.concat([study.latest.iloc[0], study.posterior().summary()["estimate"]]))
    show("Across the interval", study.interval_backtest())
    show("Additive outliers", outlier_bias())
    power = bv.to_returns(hourly_prices().mean(axis=1))
    forms = [
        f"garch:variance={x}{cap}" for x in ("garch", "gjr", "qgarch") for cap in ("", ",cap=5.02")
    ]
    study = bv.rolling(forms, power, 0.05, 1)
    show(
        "Daily mean electricity price",
        study.backtest()[COLUMNS].assign(log_score=study.compare()["log_score"]),
    )
    show("Quantile regression, 5,000 days", quantile_errors(5000, 30))
    djia = bv.read_returns(
        reference_file("wse/djia_1999_2012.csv"), start="2000-01-03", end="2002-05-20"
    )
    show("DJIA", bv.screen(djia))
