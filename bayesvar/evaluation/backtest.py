"""One VaR series against its outcomes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesvar.arrays import Array
from bayesvar.data.returns import as_series
from bayesvar.errors import InputError, is_number, tail_probability
from bayesvar.evaluation import coverage, losses
from bayesvar.risk import basel
from bayesvar.settings import Judging


def backtest(realized: Any, var: Any, alpha: float, *, c: float = 1.0) -> pd.Series:
    """Test anyone's VaR. `var` is positive for a loss; an exceedance is `realized < -var`.

    Days on which either value is missing are left out. `c` is the cost of capital in the firm's
    loss.
    """
    returns = as_series(realized, "realized returns")
    limits = as_series(np.full(len(returns), var) if is_number(var) else var, "VaR forecasts")
    labelled = all(isinstance(x, pd.Series | pd.DataFrame) for x in (realized, var))
    if len(returns) != len(limits) or (labelled and not returns.index.equals(limits.index)):
        raise InputError(
            f"realized and var must cover the same days; they have {len(returns):,} and "
            f"{len(limits):,} values, or different indexes. Align them on the day being forecast."
        )
    result = statistics(
        returns.to_numpy(), limits.to_numpy(), tail_probability(alpha), Judging(c=c).c
    )
    if not result["n"]:
        raise InputError(
            "No day has both a realized return and a VaR, so there is nothing to test."
        )
    return pd.Series(result)


def statistics(realized: Array, var: Array, alpha: float, c: float) -> dict[str, Any]:
    known = ~np.isnan(realized + var)
    realized, var = realized[known], var[known]
    exceeded = realized < -var
    days, hits = exceeded.size, int(exceeded.sum())
    if not days:
        return {"n": 0, "exceedances": 0}
    kupiec_lr, kupiec_p = coverage.kupiec(hits, days, alpha)
    independence_lr, independence_p = coverage.independence(exceeded)
    return {
        "n": days,
        "exceedances": hits,
        "expected": alpha * days,
        "rate": hits / days,
        "rate_se": coverage.standard_error(hits, days),
        "zone": basel.zone(hits, days, alpha),
        "kupiec_lr": kupiec_lr,
        "kupiec_p": kupiec_p,
        "normal_p": coverage.normal_test(hits, days, alpha),
        "independence_lr": independence_lr,
        "independence_p": independence_p,
        "christoffersen_lr": kupiec_lr + independence_lr,
        "christoffersen_p": float(special.chdtrc(2, kupiec_lr + independence_lr)),
        "binary_loss": hits,
        "regulatory_loss": float(losses.regulatory(realized, var).sum()),
        "firm_loss": float(losses.firm(realized, var, c).sum()),
    }
