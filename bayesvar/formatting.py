"""Numbers, days and names as people read them, in the terminal and in the report."""

import math
from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from bayesvar.errors import harmless

LARGE_LOSS = 10  # percent, from where a log return is over 5% off the share of value lost
ABSURD = 1e16  # from where not even a figure's whole digits are all real

MOMENT_COLUMNS = ("mean", "volatility", "mean_mcse", "volatility_mcse")
_NO_FIGURES = ("pit", "realized_money", "realized_nav", "gross", "nav", "currency", "date", "event")


def number(value: float, pattern: str = ".3f") -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite"
    return format(value, ".3g" if abs(value) >= ABSURD else pattern)


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p)


def cell(value: object) -> str:
    if isinstance(value, float):
        return number(value, ",.0f" if abs(value) >= 1000 else ".4g")
    return f"{value:,}" if isinstance(value, int) else str(value)


def size(value: float) -> str:
    """Format a loss to a useful precision, whether it is a fraction, a percentage or money."""
    return number(value, ",.0f" if abs(value) >= 1000 else ".2f" if abs(value) >= 1 else "#.3g")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def confidence(alpha: float) -> str:
    """Return a VaR's level as the trade names it: 99% for an alpha of 0.01."""
    return percent(1 - alpha)


def value_lost(loss: float, side: str) -> float:
    """Turn a loss in percent log return into the percent of the position's value that is lost."""
    sign = 1 if side == "long" else -1
    return -100 * sign * math.expm1(min(-sign * loss / 100, 700))


def window(outcomes: int, horizon: int, period: str) -> str:
    """Describe the outcomes that the traffic light is taken over."""
    return "the last " + counted(outcomes, period if horizon == 1 else f"{horizon}-{period} window")


def label(when: pd.Timestamp | int) -> str:
    """Return a date or a position as a message names it."""
    if isinstance(when, pd.Timestamp):
        return str(when.date()) if when == when.normalize() else str(when)
    return f"position {when}"


def as_text(name: str) -> str:
    """Return a name with a leading apostrophe, if a spreadsheet would run it as a formula."""
    formula = name.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" * formula + harmless(name)


def money(amount: float, currency: object = None) -> str:
    """Return an amount with its currency, where that is known."""
    return f"{size(amount)} {currency}" if isinstance(currency, str) else size(amount)


def book_in_words(positions: pd.DataFrame, latest: Mapping[str, float]) -> str:
    """Describe a book from its table of positions and a row of its latest forecasts."""
    text = f"The book has {counted(len(positions), 'position')}"
    values = positions["value"]
    long = values[values > 0].sum()
    short = values[values < 0].abs().sum()
    if "gross" not in latest or math.isnan(latest["gross"]):
        return f"{text}: {long:.4g} long and {short:.4g} short, or {long - short:.4g} net."
    currency = latest.get("currency")
    are_all_valued = not ((values == 0) & (positions["exposure"] != 0)).any()  # unlike futures
    if are_all_valued:
        text += f", {money(long, currency)} long and {money(short, currency)} short"
    worth = money(positions["value"].sum(), currency)
    text += f". It is worth {worth} net, with a gross size of {money(latest['gross'], currency)}."
    nav = latest.get("nav", math.nan)
    return text if math.isnan(nav) else f"{text} Its NAV is {money(nav, currency)}."


def coming_in_words(latest: pd.DataFrame) -> list[str]:
    """Return a line for each series that has events within its latest forecasts' horizons."""
    if "event" not in latest:
        return []
    longest = latest.sort_values("horizon", kind="stable").groupby("series")["event"].last()
    return [
        f"Coming{f' for {series}' * (len(longest) > 1)}: {events}."
        for series, events in longest[longest != ""].items()
    ]


def extra_titles(columns: Iterable[str], currency: str | None = None) -> dict[str, str]:
    """Return the headings of a forecast table's optional figures, by column."""
    names = list(columns)
    titles = {"var_money": f"VaR, {currency or 'money'}", "es_money": f"ES, {currency or 'money'}"}
    titles |= {"var_nav": "VaR, % of NAV", "es_nav": "ES, % of NAV"}
    return {
        name: titles.get(name, name.replace("_", " "))
        for name in names[names.index("es_mcse") + 1 :]
        if name not in ("calibrated", *MOMENT_COLUMNS, *_NO_FIGURES)
    }


def html_summary(title: str, table: pd.DataFrame) -> str:
    body = table.to_html(float_format="{:.4g}".format, na_rep="", max_rows=60, border=0)
    return f"<p><b>{escape(title)}</b></p>{body}"


VERDICTS = {"held": "passed"}  # of a backtest, where people say it otherwise than its table
RULES = {  # of capital, by the name that a table gives them
    "basel-1996": "Basel 1996",
    "paper": "Basel 1996 (Pipien)",
    "basel-2.5": "Basel 2.5",
    "frtb": "FRTB",
}
CAPITAL_CAVEAT = (
    "Default risk, non-modellable factors and supervisors' add-ons are left out. This is no "
    "regulatory filing."
)
TEST_TITLES = {
    "kupiec_p": "Kupiec",
    "binomial_p": "Binomial",
    "independence_p": "Independence",
    "christoffersen_p": "Christoffersen",
    "duration_p": "Duration",
    "dq_p": "Dynamic quantile",
    "acerbi_szekely_p": "Acerbi-Szekely",
    "du_escanciano_p": "Du-Escanciano",
    "berkowitz_p": "Berkowitz",
    "pit_ad_p": "Whole distribution",
    "pit_sd_p": "Width",
}
