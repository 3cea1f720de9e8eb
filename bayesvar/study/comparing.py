"""One series' forecasts against each other: different models', or one model's interval."""

import pandas as pd

from bayesvar.aliases import Array
from bayesvar.evaluation import losses
from bayesvar.evaluation.comparison import rank
from bayesvar.evaluation.coverage import kupiec

INTERVAL_QUANTILES = [k / 20 for k in range(1, 20)]
INTERVAL_COLUMNS = ["series", "model", "alpha", "quantile", "n", "exceedances", "rate", "kupiec_p"]


def bayes_factors(diagnostics: pd.DataFrame) -> pd.DataFrame:
    """Return the running log Bayes factors, over the days that every model has scored."""
    scored = diagnostics.dropna(subset=["pit", "log_score"])
    daily = _by_model(scored, "date", "log_score").dropna()
    running = daily.cumsum()
    lead = running.sub(running[running.iloc[-1].idxmax()], axis=0) if len(running) else running
    table = daily.melt(ignore_index=False, value_name="log_score").reset_index()
    table["log_bayes_factor"] = lead.melt()["value"].to_numpy()
    table.insert(0, "series", diagnostics["series"].iloc[0])
    return table[["series", "model", "date", "log_score", "log_bayes_factor"]]


def models(
    forecasts: pd.DataFrame, factors: pd.DataFrame, alpha: float, horizon: int
) -> pd.DataFrame:
    rows = forecasts[(forecasts["alpha"] == alpha) & (forecasts["horizon"] == horizon)]
    realized, var, es = (rows[name].to_numpy() for name in ("realized", "var", "es"))
    rows = rows.assign(
        pinball=losses.pinball(realized, var, alpha),
        fz=losses.fissler_ziegel(realized, var, es, alpha),
    )
    pinball = _by_model(rows, "origin", "pinball").iloc[::horizon].dropna()
    table = rank(pinball)
    table.insert(
        2, "fz_loss", _by_model(rows, "origin", "fz").loc[pinball.index].mean(skipna=False)
    )
    table["log_score"] = factors.groupby("model")["log_score"].mean()
    table["log_bayes_factor"] = factors.groupby("model")["log_bayes_factor"].last()
    table = table.reset_index()
    table.insert(0, "series", forecasts["series"].iloc[0])
    table.insert(2, "horizon", horizon)
    table.insert(3, "alpha", alpha)
    return table


def across_interval(
    forecasts: pd.DataFrame, positions: Array, alpha: float, horizon: int
) -> list[list[object]]:
    found = []
    chosen = forecasts[(forecasts["alpha"] == alpha) & (forecasts["horizon"] == horizon)]
    for key, rows in chosen.groupby(["series", "model"], sort=False):
        rows = rows.iloc[::horizon].dropna(subset=["realized", "var"])
        rows = rows[rows["passed_screen"] == 1]
        for share, position in zip(INTERVAL_QUANTILES, positions, strict=True):
            var = rows["var_low"] + position * (rows["var_high"] - rows["var_low"])
            days = len(rows)
            hits = int((rows["realized"] < -var).sum())
            if days:
                found.append(
                    [*key, alpha, share, days, hits, hits / days, kupiec(hits, days, alpha)[1]]
                )
    return found


def _by_model(rows: pd.DataFrame, index: str, values: str) -> pd.DataFrame:
    return rows.pivot(index=index, columns="model", values=values)[rows["model"].unique()]
