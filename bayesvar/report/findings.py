"""What a risk manager asks of a book each day, as results and as sentences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvar.aliases import Json
from bayesvar.errors import InputError
from bayesvar.formatting import RULES, confidence, counted, label, money, size
from bayesvar.study.book_results import BookResults
from bayesvar.study.book_risk.limits import BREACHED, CLOSE, UNKNOWN

MOST_GROUPS = 25  # a tag with more, such as an identifier, does not sum the book up
MOST_NAMED = 3


@dataclass(frozen=True)
class Findings:
    """The tables about a book that the report and the commands both show.

    Each table is empty where the study has no such result. They are of its first model.
    """

    study: BookResults

    @property
    def model(self) -> str:
        return self.study.about.models[0]

    @cached_property
    def positions(self) -> pd.DataFrame:
        return self._or_empty(self.study.positions)

    @cached_property
    def groupings(self) -> list[str]:
        """The tags that split the book into a few groups, the fewest first; then its types."""
        titles = [*self.study.about.tags, "type"] if len(self.positions) else []
        counts = {title: self.positions[title].nunique(dropna=False) for title in titles}
        useful = [title for title in titles if 1 < counts[title] <= MOST_GROUPS]
        return sorted(useful, key=lambda title: (title != "desk", title == "type", counts[title]))

    @property
    def tags(self) -> list[str]:
        """The user's own among `groupings`."""
        return [title for title in self.groupings if title != "type"]

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The risk by the first of `groupings`."""
        return self.by(self.groupings[:1]) if self.groupings else pd.DataFrame()

    def nested(self, titles: list[str]) -> list[pd.DataFrame]:
        """Return the risk by the first of those titles, by the first two, and so on."""
        return [self.by(titles[: depth + 1]) for depth in range(len(titles))]

    def by(self, titles: list[str]) -> pd.DataFrame:
        return self._or_empty(lambda: self.study.contributions(by=titles, model=self.model))

    @cached_property
    def limits(self) -> pd.DataFrame:
        return self._or_empty(self.study.limits) if self.study.about.limits else pd.DataFrame()

    def certain_limits(self) -> pd.DataFrame:
        """Return `limits`, or say why a book that has some could not be held against them."""
        if self.study.about.limits and self.limits.empty:
            return self.study.limits()
        return self.limits

    @cached_property
    def change(self) -> pd.DataFrame:
        return self._or_empty(lambda: self.study.explain(model=self.model))

    @cached_property
    def exposures(self) -> pd.DataFrame:
        return self._or_empty(self.study.exposures)

    @cached_property
    def stress(self) -> pd.DataFrame:
        return self._or_empty(self.study.stress)

    @property
    def scenarios(self) -> pd.DataFrame:
        """The losses under the book's named scenarios."""
        count = len(self.study.about.scenarios)
        return self.stress.head(count) if count else pd.DataFrame()

    @property
    def actual(self) -> pd.DataFrame:
        """The backtests of any actual profits that the book was given."""
        tests = self._or_empty(self.study.backtest)
        if "actual_n" not in tests:
            return pd.DataFrame()
        columns = tests.filter(regex="^(model|alpha|actual_.*|spearman|ks_.*|attribution_.*)$")
        return columns[tests["actual_n"] > 0]

    def _or_empty(self, result: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Return a book's table, or an empty one if a failed or short run lacks it."""
        try:
            return result() if self.study.about.is_book else pd.DataFrame()
        except InputError:
            return pd.DataFrame()


def is_breached(limits: pd.DataFrame) -> bool:
    """Tell whether any limit is breached, or cannot be shown to be kept."""
    return bool(alarms(limits))


def alarms(limits: pd.DataFrame) -> list[str]:
    """Return a line for each limit that is breached or has no figure, the worst first."""
    lines = []
    for row in limits.sort_values("use", ascending=False).to_dict("records") if len(limits) else ():
        amounts = [money(row[f"{x}_money"], row.get("currency")) for x in ("figure", "limit")]
        if row["status"] == BREACHED:
            lines.append(
                f"LIMIT BREACHED: {row['name']} is at {row['use']:.1f}%, with {amounts[0]} against "
                f"{amounts[1]}."
            )
        if row["status"] == UNKNOWN:
            lines.append(f"LIMIT NOT MEASURED: {row['model']} has no figure for {row['name']}.")
    return lines


def limits_in_words(limits: pd.DataFrame) -> str:
    kept = limits[~limits["status"].isin([BREACHED, UNKNOWN])].sort_values("use", ascending=False)
    text = f"Limits: {len(kept)} of {len(limits)} kept."
    idle = kept[(kept["positions"] == 0) & (kept["group"] != "")]
    if len(idle):
        text += f" Nothing is held under {', '.join(idle['name'][:MOST_NAMED])}."
    near = kept[kept["status"] == CLOSE]
    named = (near if len(near) else kept.head(1)).to_dict("records")
    uses = ", ".join(f"{row['name']} ({row['use']:.0f}%)" for row in named[:MOST_NAMED])
    uses += " and others" * (len(named) > MOST_NAMED)
    most_used = "Most used" if len(kept) == len(limits) else "Most used of those"
    return f"{text} {'Near the limit' if len(near) else most_used}: {uses}." if uses else text


def change_in_words(change: pd.DataFrame, period: str) -> str:
    """Say in one line why a model's VaR has moved."""
    unit = "_money" if "change_money" in change else ""
    first = change.iloc[0]
    amounts = change.set_index("cause")[f"change{unit}"]
    largest = max(abs(first[f"before{unit}"]), abs(change[f"after{unit}"].iloc[-1]))

    def shown(amount: float, sign: str = "") -> str:
        decimals = 0 if largest >= 1000 else max(2, 2 - int(np.log10(largest or 1) // 1))
        return f"{round(amount, decimals) + 0.0:{sign},.{decimals}f}"

    order = ["trades", "prices", "volatilities", "correlation", "calibration", "noise"]
    causes = [x for x in order if x in amounts and (x != "noise" or amounts[x])]
    parts = ", ".join(f"{x} {shown(amounts[x], '+')}" for x in causes)
    error = change[f"change_mcse{unit}"].max()
    currency = f" {first['currency']}" if "currency" in change else ""
    return (
        f"{first['horizon']}-{period} {confidence(first['alpha'])} VaR "
        f"{shown(amounts.sum(), '+')}{currency} since the {period} before: {parts}"
        + (f" (Monte Carlo error {shown(error)})." if error else ".")
    )


def scenarios_in_words(losses: pd.DataFrame) -> str:
    worst = losses.loc[losses["loss"].idxmax()]
    amount = worst.get("loss_money", worst["loss"])
    share = f" ({size(abs(worst['loss_nav']))}% of NAV)" if "loss_nav" in worst else ""
    outcome = f"{'loss' if amount >= 0 else 'gain'} of {money(abs(amount), worst.get('currency'))}"
    return f"Worst of {counted(len(losses), 'scenario')}: {worst['scenario']}, a {outcome}{share}."


def outcome_in_words(row: Json, period: str) -> str:
    """Describe one forecast that has met its outcome, in money."""
    made, var = (money(abs(row[x]), row.get("currency")) for x in ("realized_money", "var_money"))
    return (
        f"{label(row['date'])}: a {'loss' if row['realized_money'] < 0 else 'profit'} of {made}, "
        f"against a {row['horizon']}-{period} {confidence(row['alpha'])} VaR of {var}."
    )


def capital_in_words(row: Json) -> str:
    """Describe one day's capital, in money."""
    return (
        f"Capital under {RULES[row['rule']]}: {money(row['capital_money'], row.get('currency'))}, "
        f"with {counted(row['exceedances'], 'exceedance')} in 250 days ({row['zone']} zone, "
        f"multiplier {row['multiplier']:g})."
    )
