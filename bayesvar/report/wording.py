"""The backtests' findings in plain words."""

from collections.abc import Iterable

from bayesvar.aliases import Json
from bayesvar.evaluation.backtest import LEVEL, width_finding
from bayesvar.formatting import confidence, counted
from bayesvar.risk.calibration import CAVEAT

_FINDINGS = {
    "held": "passed its backtest",
    "too much risk": "failed its backtest, with too many exceedances",
    "too cautious": "was too cautious",
}


def reasons(tests: list[Json], alpha: float) -> str:
    """Give the grounds of one model's verdict at that level, from its tests at one horizon."""
    (shown,) = (row for row in tests if row["alpha"] == alpha)
    others = [row for row in tests if row is not shown]
    if not shown["n"]:
        return "No forecast has met its outcome yet."
    found = [f"Its {confidence(alpha)} VaR was exceeded {_count(shown)}."]
    if shown["verdict"] != "held" and shown["binomial_p"] >= LEVEL:
        return f"{found[0]} That count alone says little, but {width_finding(shown)}."
    # These remarks share one 5% among them, or a right model would often draw one.
    strict = LEVEL / (len(others) + 1)
    if shown["independence_p"] < strict:
        found.append("Those days come in clusters.")
    for row in (x for x in others if x["binomial_p"] < strict):
        finding = _FINDINGS[row["verdict"]]
        found.append(f"Its {confidence(row['alpha'])} VaR {finding}: {_count(row)}.")
    if "calibrated" in shown:
        found.append(CAVEAT)
    if shown["expected"] < 3:
        found.append("So few outcomes say little at this level.")
    return " ".join(found)


def overall(verdicts: dict[str, str], alpha: float) -> str:
    """Sum up the models' verdicts at that level."""
    sentences = []
    for verdict, finding in _FINDINGS.items():
        names = [name for name, own in verdicts.items() if own == verdict]
        whose = f" of {_listed(names)}" if names and len(verdicts) > 1 else ""
        sentences += [f"The {confidence(alpha)} VaR{whose} {finding}."] * bool(names)
    return " ".join(sentences) or "There is nothing to backtest yet."


def _count(row: Json) -> str:
    times = counted(row["exceedances"], "time")
    return f"{times} in {row['n']:,}, with {row['expected']:.1f} expected"


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
