"""How often each backtest rejects at the 5% level: right forecasts, and three wrong kinds."""

import numpy as np
import pandas as pd
from scipy import interpolate, stats

import bayesvar as bv

TESTS = "kupiec binomial independence christoffersen duration dq acerbi_szekely du_escanciano"
TESTS += " du_escanciano_c berkowitz pit_ks pit_ad pit_sd"


def garch(days: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    z, h = rng.standard_normal(days), np.ones(days)
    for day in range(1, days):
        h[day] = 0.03 + (0.2 * z[day - 1] ** 2 + 0.77) * h[day - 1]
    return np.sqrt(h) * z, np.sqrt(h)


def rejection_rates(days: int, alpha: float, repeats: int) -> pd.DataFrame:
    rng, z, rows = np.random.default_rng(1), stats.norm.ppf(1 - alpha), []
    for _ in range(repeats):
        y, sd = garch(days, rng)
        for case, assumed in {
            "right": sd,
            "too narrow": 0.75 * sd,
            "blind to clustering": y.std(),
        }.items():
            es, pit = assumed * stats.norm.pdf(z) / alpha, stats.norm.cdf(y / assumed)
            result = bv.backtest(y, z * assumed, alpha, es=es, pit=pit)
            rows.append(
                {"case": case} | {name: result[f"{name}_p"] < 0.05 for name in TESTS.split()}
            )
    return pd.DataFrame(rows).groupby("case", sort=False).mean().T


def overlapping_rates(days: int, horizon: int, repeats: int) -> pd.DataFrame:
    """Daily forecasts of GARCH sums. Their true law depends on today's variance alone."""
    rng = np.random.default_rng(1)
    sds = np.geomspace(0.35, 8, 25)
    levels = stats.norm.cdf(np.linspace(-3.8, 3.8, 153))
    quantiles = np.array([np.quantile(garch_sums(sd, horizon, rng) / sd, levels) for sd in sds])
    rows = []
    for _ in range(repeats):
        y, sd = garch(days + horizon - 1, rng)
        sums = np.convolve(y, np.ones(horizon), "valid")
        between = interpolate.interp1d(np.log(sds), quantiles, axis=0)
        true = sd[:days, None] * between(np.log(sd[:days].clip(sds[0], sds[-1])))
        for case, factor in {"right": 1, "1.5 times too wide": 1.5, "too narrow": 1 / 1.5}.items():
            pit = [np.interp(x, factor * own, levels) for x, own in zip(sums, true, strict=True)]
            var = -factor * np.array([np.interp(0.01, levels, own) for own in true])
            result = bv.backtest(sums, var, 0.01, pit=pit, horizon=horizon)
            rejected = {x: result[f"{x}_p"] < 0.05 for x in ("binomial", "pit_ad", "pit_sd")}
            rows.append({"case": case, **rejected, "verdict": result["verdict"] != "held"})
    return pd.DataFrame(rows).groupby("case", sort=False).mean().T


def garch_sums(sd: float, horizon: int, rng: np.random.Generator) -> np.ndarray:
    variances = np.full(400_000, sd**2)
    sums = np.zeros(variances.size)
    for _ in range(horizon):
        y = np.sqrt(variances) * rng.standard_normal(variances.size)
        sums += y
        variances = 0.03 + 0.2 * y**2 + 0.77 * variances
    return sums


def markov_hits(days: int, alpha: float, contagion: float, rng: np.random.Generator) -> np.ndarray:
    """At the rate alpha in all, and `contagion` times that after an exceedance."""
    after = {True: contagion * alpha, False: alpha * (1 - contagion * alpha) / (1 - alpha)}
    hits = [False]
    for chance in rng.random(days).tolist():
        hits.append(chance < after[hits[-1]])
    return np.array(hits[1:])


def contagion_rates(days: int, alpha: float, repeats: int) -> pd.Series:
    rng = np.random.default_rng(1)
    returns = (np.where(markov_hits(days, alpha, 2, rng), -3.0, 1.0) for _ in range(repeats))
    results = pd.DataFrame([bv.backtest(y, 2.0, alpha) for y in returns])
    return pd.Series({x: (results[f"{x}_p"] < 0.05).mean() for x in TESTS.split()[:6]})


def comparison_rates(days: int, alpha: float, repeats: int) -> pd.Series:
    """Two equally noisy copies of the right VaR, and a constant one."""
    rng, z, rows = np.random.default_rng(1), stats.norm.ppf(1 - alpha), []
    for _ in range(repeats):
        y, sd = garch(days, rng)
        equals = {name: z * sd * np.exp(0.1 * rng.standard_normal(days)) for name in "ab"}
        pair, three = (bv.compare(y, x, alpha) for x in (equals, equals | {"flat": z * y.std()}))
        rows.append(
            {
                "Diebold-Mariano rejects equals (5%)": pair["dm_p"].min() < 0.05,
                "the confidence set drops an equal (10%)": not pair["in_mcs"].all(),
                "Diebold-Mariano rejects the constant": three.loc["flat", "dm_p"] < 0.05,
                "the confidence set drops the constant": not three.loc["flat", "in_mcs"],
            }
        )
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    table = pd.concat({alpha: rejection_rates(1500, alpha, 500) for alpha in (0.01, 0.05)}, axis=1)
    table[0.1, "contagious, 2,500 days"] = contagion_rates(2500, 0.1, 500)
    print(table.to_string(float_format="{:.3f}".format))
    cases = [(640, 10), (2000, 10), (640, 20)]  # days, and the horizon
    overlapping = pd.concat({case: overlapping_rates(*case, 500) for case in cases}, axis=1)
    print(overlapping.to_string(float_format="{:.3f}".format))
    print(comparison_rates(1500, 0.05, 500).to_string())
