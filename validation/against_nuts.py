"""The daily loop against long NUTS runs: means within 0.1 sd, and the 1% VaR within 1%."""

import bayesvar as bv
from bayesvar.study.forecasting import NOISY
from validation.common import conclude, moments, paper_returns


def compare(model, returns, nuts_draws: int = 20_000, may_explode: bool = False) -> dict:
    loop, nuts = bv.fit(model, returns), bv.fit(model, returns, sampler="nuts", draws=nuts_draws)
    found, expected = moments(loop), moments(nuts)
    mean_gap = ((found["mean"] - expected["mean"]) / expected["sd"]).abs().max()
    reference = nuts.forecast(0.01).iloc[0]
    var_gap = loop.forecast(0.01)["var"].item() / reference["var"] - 1
    # An exploded variance leaves NUTS with no VaR to compare with.
    exploded = reference["var_mcse"] > NOISY * reference["var"]
    return {
        "model": str(model),
        "series": returns.name,
        "returns": len(returns),
        "worst mean gap (sd)": mean_gap,
        "1% VaR gap": var_gap,
        "exploded": exploded,
        "passed": mean_gap < 0.1 and (abs(var_gap) < 0.01 or (exploded and may_explode)),
    }


if __name__ == "__main__":
    # The last series ends on the day the Swiss National Bank dropped its floor.
    shock = (bv.example("eurpln") - bv.example("chfpln"))["2012":"2015-01-15"].rename("EURCHF")
    cases = [paper_returns().iloc[:days] for days in (100, 500, 1660)] + [shock]
    rows = [compare(model, y) for model in ("garch-skew-t", "garch-stable") for y in cases]
    conclude(rows + [compare("models/egarch_t.py", y, may_explode=y is shock) for y in cases])
