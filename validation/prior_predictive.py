"""What the default priors say about 250 days of returns, beside real series."""

import numpy as np
import pandas as pd
from scipy import stats

import bayesvar as bv
from bayesvar.compat import pm


def features(y: np.ndarray, scale: float) -> dict[str, float]:
    return {
        "median |return| / scale": np.median(np.abs(y)) / scale,
        "largest |return| / median": np.abs(y).max() / np.median(np.abs(y)),
        "autocorrelation": stats.spearmanr(y[1:], y[:-1])[0],
        "autocorrelation of size": stats.spearmanr(np.abs(y[1:]), np.abs(y[:-1]))[0],
    }


def real_years() -> pd.DataFrame:
    rows = []
    for name in ("usdpln", "eurpln", "gbppln", "chfpln"):
        y = bv.example(name).to_numpy()
        for start in range(0, y.size - 250, 250):
            year = y[start : start + 250]
            rows.append(features(year, np.sqrt(np.mean(year[:100] ** 2))))
    return pd.DataFrame(rows)


def from_prior(model: bv.Garch, size: int = 2000) -> pd.DataFrame:
    unit_scale = np.resize([1.0, -1.0], 250)
    drawn = pm.sample_prior_predictive(size, model=model.to_pymc(unit_scale), random_seed=1)
    return pd.DataFrame([features(y, 1.0) for y in drawn.prior_predictive["returns"].values[0]])


if __name__ == "__main__":
    sources = {"M1 prior": from_prior(bv.Garch()), "real": real_years()}
    sources["M2 prior"] = from_prior(bv.Garch(innovations="stable"))
    table = pd.concat({name: rows.quantile([0.05, 0.5, 0.95]) for name, rows in sources.items()})
    print(table.to_string(float_format="{:.3g}".format))
