"""The report's findings in plain words."""

from collections.abc import Iterable

from bayesvar.aliases import Json
from bayesvar.evaluation.backtest import LEVEL, width_finding
from bayesvar.formatting import counted, percent
from bayesvar.risk.calibration import CAVEAT

_FINDINGS = {
    "held": "held",
    "too much risk": "let too much risk through",
    "too cautious": "was too cautious",
}


def reasons(tests: list[Json], alpha: float) -> str:
    """For one model's verdict at that level, from its backtests at one horizon."""
    (shown,), others = ([x for x in tests if (x["alpha"] == alpha) == own] for own in (True, False))
    if not shown["n"]:
        return "No forecast has met its outcome yet."
    found = [f"Its {percent(alpha)} VaR was passed {_count(shown)}."]
    if shown["verdict"] != "held" and shown["binomial_p"] >= LEVEL:
        return f"{found[0]} That count alone says little, but {width_finding(shown)}."
    # These remarks share one 5% among them, or a right model would often draw one.
    strict = LEVEL / (len(others) + 1)
    if shown["independence_p"] < strict:
        found.append("Those days come in clusters.")
    for row in (x for x in others if x["binomial_p"] < strict):
        found.append(f"Its {percent(row['alpha'])} VaR {_FINDINGS[row['verdict']]}: {_count(row)}.")
    if "calibrated" in shown:
        found.append(CAVEAT)
    if shown["expected"] < 3:
        found.append("So few outcomes say little at this level.")
    return " ".join(found)


def overall(verdicts: dict[str, str]) -> str:
    parts = [
        f"{_listed(names)} {finding.replace('was', 'were' if len(names) > 1 else 'was')}"
        for verdict, finding in _FINDINGS.items()
        if (names := [name for name, own in verdicts.items() if own == verdict])
    ]
    return f"At this level, {'; '.join(parts)}." if parts else "There is nothing to backtest yet."


def _count(row: Json) -> str:
    times = counted(row["exceedances"], "time")
    return f"{times} in {row['n']:,}, with {row['expected']:.1f} expected"


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
