"""Which of `Garch`'s options go together, and why the others do not."""

from collections.abc import Mapping

from bayesvar.errors import InputError
from bayesvar.models.recursions.base import Recursion

_WHY_NOT = {
    "order": "it has a memory of its own, in place of further lags",
    "stable": "it needs shocks with a variance, which a stable law lacks",
    "cap": "a cap bounds the squared shock of garch, gjr and qgarch alone",
    "stationary": "its own restrictions, or its form, settle that",
    "centred": "its skewed t has mean 0 already",
}
_WITH_REGIMES = {"mean", "variance", "innovations", "window", "half_life", "shrinkage", "regimes"}


def check(options: Mapping[str, object], recursion: Recursion) -> None:
    """Refuse options that do not go together. `options` are those that are not at defaults."""
    variance = options.get("variance", "gjr")
    law = options.get("innovations")
    stable = law == "stable"
    for name, reason in _WHY_NOT.items():
        if (stable if name == "stable" else name in options) and name not in recursion.takes:
            what = "innovations='stable'" if name == "stable" else name
            raise InputError(f"{variance} does not take {what}: {reason}. Leave that out.")
    refusals = {
        "stationary=True is not available with centred=True. Leave one out.": (
            {"stationary", "centred"} <= set(options)
        ),
        "Stable innovations have no finite variance, so stationary=True cannot hold. Leave it "
        "out, or choose innovations='skew-t'.": stable and "stationary" in options,
        "stationary=True bounds beta, and this order has none. Leave one out.": (
            "stationary" in options and not recursion.order[1]
        ),
        "Only variance='realized' reads a measure. Choose that, or name the covariate in "
        "variance_regressors.": "measure" in options and variance != "realized",
        f"{variance}'s omega is no variance, so it cannot start there. Give initial_variance a "
        "number.": options.get("initial_variance") == "omega" and "omega" not in recursion.priors(),
        "mean_order is that of an ARMA. Add mean='arma', or leave it out.": (
            "mean_order" in options and options.get("mean") != "arma"
        ),
        "stationary=True is not available with innovations='jsu'. Leave it out; persistence() "
        "shows how far the posterior is stationary.": law == "jsu" and "stationary" in options,
        f"innovations={law!r} has mean 0 already. Leave centred out.": (
            law in ("ged", "jsu") and "centred" in options
        ),
    }
    if "regimes" in options:
        refusals["Regimes take no ARMA mean. Choose mean='ar1'."] = options.get("mean") == "arma"
        further = ", ".join(sorted(set(options) - _WITH_REGIMES))
        refusals[
            "Regimes are ordered by their long-run variances, which only 'garch' and 'gjr' with "
            "normal or t innovations give simply. Choose among those."
        ] = law in ("stable", "ged", "jsu") or variance not in ("garch", "gjr")
        refusals[
            f"regimes does not go with {further}: each regime is a plain GARCH(1,1) that starts at "
            "its long-run variance. Leave that out."
        ] = bool(further)
    for message, refused in refusals.items():
        if refused:
            raise InputError(message)
