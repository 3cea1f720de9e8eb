"""A book's results as tables for people, in money where it has a size."""

from collections.abc import Sequence

import pandas as pd

from bayesvar.formatting import confidence
from bayesvar.report import tables
from bayesvar.report.tables import (
    AMOUNT,
    COUNT,
    DAY,
    IS_TOTAL,
    LEVEL,
    MODEL,
    SHARE,
    TEXT,
    Format,
    Table,
    marked,
    number,
    pattern,
    tabulated,
    with_total,
)
from bayesvar.study.about import About
from bayesvar.study.book_risk import limits as statuses

MOSTLY_HEDGED = 0.2  # the net weight, as a share of the gross
_STATUS = marked(
    {
        statuses.WITHIN: tables.GOOD,
        statuses.CLOSE: tables.DOUBTFUL,
        statuses.BREACHED: tables.BAD,
        statuses.UNKNOWN: tables.BAD,
    }
)
_OF_NAV = "% of NAV", number(2)
_QUANTITY = Format(lambda x: f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.5g}", "General")
_GROUP_FIGURES = {
    "var": "Contribution to VaR",
    "var_mcse": "±",
    "standalone": "Stand-alone VaR",
    "standalone_mcse": "±",
    "diversification": "Diversification",
    "without": "VaR without it",
    "es": "Contribution to ES",
    "standalone_es": "Stand-alone ES",
}
_BRIEFLY = {
    "var": "contribution",
    "standalone": "stand-alone",
    "diversification": "diversification",
}
_BRIEFLY |= {"standalone_es": "stand-alone ES"}


def limits(frame: pd.DataFrame, about: About) -> Table:
    if frame.empty:
        return Table("", [])

    def measure(row: dict) -> str:
        if row["measure"] == "stress":
            return row["scenario"] or f"worst {row['horizon']}-{about.period} loss"
        kind = "VaR" if row["measure"] == "var" else "ES"
        return f"{row['horizon']}-{about.period} {confidence(row['alpha'])} {kind}"

    layout = {
        "name": ("Limit", TEXT),
        "status": ("Status", _STATUS),
        "use": ("Use", number(0, "%")),
    }
    layout |= {"figure_money": ("Today", AMOUNT), "limit_money": ("Allowed", AMOUNT)}
    layout |= {"figure_nav": ("Today, % of NAV", number(2)), "what": ("Measure", TEXT)}
    layout |= {"group": ("Group", TEXT), "model": ("Model", MODEL)}
    frame = frame.assign(what=[measure(row) for row in frame.to_dict("records")])
    return tabulated(f"Use of the limits ({_unit(about)})", frame, layout)


def change(frame: pd.DataFrame, about: About) -> Table:
    if frame.empty:
        return Table("", [])
    unit = _suffix(frame)
    rows = []
    for model, own in frame.groupby("model", sort=False):
        start = {"model": model, "cause": f"the {about.period} before", IS_TOTAL: True}
        steps = own[(own["cause"] != "noise") | (own[f"change{unit}"] != 0)].to_dict("records")
        end = start | {"cause": "today", f"change{unit}": own[f"change{unit}"].sum()}
        rows += [start | {f"after{unit}": own[f"before{unit}"].iloc[0]}, *steps]
        rows.append(end | {f"after{unit}": own[f"after{unit}"].iloc[-1]})
    layout = {"model": ("Model", MODEL), "cause": ("Cause", TEXT)}
    layout |= _amounts({"change": "Change", "change_mcse": "±", "after": "VaR"}, frame)
    caption = (
        "One thing at a time is brought up to today. Prices include the passing of time. "
        "± is the Monte Carlo standard error."
    )
    title = f"Why the {_level(frame, about)} VaR moved ({_unit(about)})"
    return tabulated(title, pd.DataFrame(rows), layout, caption)


def groups(frames: Sequence[pd.DataFrame], titles: list[str], about: About) -> Table:
    """Table risk by nested groups. `frames` are by the first title, the first two, and so on."""
    if frames[0].empty:
        return Table("", [])
    unit = _suffix(frames[0])
    summed = [name + unit for name in _GROUP_FIGURES if not name.endswith(("mcse", "without"))]
    rows = []
    for model, outer in frames[0].groupby("model", sort=False):
        inner = [frame[frame["model"] == model] for frame in frames]
        total = with_total(outer, titles[0], summed).iloc[-1].to_dict()
        rows += [*_nested(inner, titles, 0), total | {"model": model}]
    layout = {"model": ("Model", MODEL)} | {x: (x.capitalize(), TEXT) for x in titles}
    layout |= _amounts(_GROUP_FIGURES, frames[-1]) | {
        "marginal": ("Marginal VaR", pattern(".2%", "0.00%"))
    }
    caption = (
        "Contributions add up to the book's figure, and a hedge's is negative. Stand-alone is what "
        "the group risks on its own, and diversification is how much less it contributes."
    )
    if frames[0]["method"].eq("covariance").any():
        caption += " A model of the book's own history shares these out by recent covariance."
    title = f"{_level(frames[0], about)} risk by {' and '.join(titles)} ({_unit(about)})"
    return tabulated(title, pd.DataFrame(rows), layout, caption)


def groups_briefly(frame: pd.DataFrame, title: str, about: About) -> Table:
    layout = {title: (title, TEXT)} | _amounts(_BRIEFLY, frame)
    heading = f"{_level(frame, about)} VaR by {title} ({_unit(about)})"
    return tabulated(heading, frame.replace({title: {"": "(none)"}}), layout)


def _nested(frames: list[pd.DataFrame], titles: list[str], depth: int) -> list[dict]:
    """Return each group's row, and under it those of any groups that it splits into."""
    rows = []
    title = titles[depth]
    for row in frames[depth].to_dict("records"):
        inner = [*frames[: depth + 1], *(x[x[title] == row[title]] for x in frames[depth + 1 :])]
        below = _nested(inner, titles, depth + 1) if depth + 1 < len(titles) else []
        named = {x: row[x] or "(none)" for x in titles[: depth + 1]}
        rows += [row | named | {IS_TOTAL: bool(below)}, *below]
    return rows


def by_asset(frame: pd.DataFrame, about: About, title: str = "asset") -> Table:
    """Table one model's contributions by asset, or by maturity."""
    if frame.empty:
        return Table("", [])
    weight = "Weight", pattern(",.4g") if about.measures.units == "own" else SHARE
    if title == "maturity":
        weight = "Gain if it rises a point, %", number(3)
    figures = {"var": "Contribution to VaR", "es": "Contribution to ES"}
    layout = {"asset": (title.capitalize(), TEXT), "weight": weight} | _amounts(figures, frame)
    level = _level(frame, about)
    caption = noise_of_hedges(frame) if title == "asset" else ""
    frame = with_total(frame, "asset", list(_amounts(figures, frame)))
    source = f"{frame['model'][0]}, by {frame['method'][0]}"
    return tabulated(f"{level} risk by {title} ({_unit(about)}; {source})", frame, layout, caption)


def noise_of_hedges(contributions: pd.DataFrame) -> str:
    """Return a caution if one model's contributions are simulated, and the book is hedged."""
    weights = contributions["weight"]
    is_hedged = abs(weights.sum()) < MOSTLY_HEDGED * weights.abs().sum()
    if not (is_hedged and contributions["method"].eq("scenarios").all()):
        return ""
    return "A hedge's parts are noisier than their sum. For their errors, split it by position."


def exposures(frame: pd.DataFrame, about: About) -> Table:
    layout = {"currency": ("Currency", TEXT)}
    layout |= _amounts({"exposure": "Net exposure"}, frame) | {"exposure_nav": _OF_NAV}
    layout |= _amounts({"value": "Value of its positions"}, frame)
    caption = "Net exposure counts forwards, futures and options on rates of exchange too."
    unit = about.currency or ("money" if about.in_money else "shares of the capital")
    return tabulated(
        f"Currencies ({unit})", frame if len(frame) > 1 else frame[:0], layout, caption
    )


def scenarios(frame: pd.DataFrame, titles: Sequence[str], about: About) -> Table:
    """Table the losses under the user's own scenarios, by any groups of those `titles`."""
    layout = {"scenario": ("Scenario", TEXT)} | {x: (x.capitalize(), TEXT) for x in titles}
    layout |= _amounts({"loss": "Loss"}, frame) | {"loss_nav": _OF_NAV}
    if len(frame) and not titles and frame["shocks"].ne(frame["scenario"]).any():
        layout["shocks"] = "What moves", TEXT
    layout["stand_ins"] = "Rests on a stand-in for", TEXT
    caption = "A gain is negative. Shocks come at once, and in a replay time passes."
    split = f", by {' and '.join(titles)}" * bool(titles)
    if titles and len(frame):
        summed = [name for name in layout if name.startswith("loss")]
        named = frame.replace({title: {"": "(none)"} for title in titles})
        frame = pd.concat(
            with_total(rows, titles[0], summed).assign(scenario=scenario)
            for scenario, rows in named.groupby("scenario", sort=False)
        )
    return tabulated(f"Your scenarios{split} ({_unit(about)})", frame, layout, caption)


def past_stress(frame: pd.DataFrame, about: About) -> Table:
    layout = {"scenario": ("Spell", TEXT), "horizon": (f"{about.period.capitalize()}s", COUNT)}
    layout |= {"alpha": ("Level", LEVEL), "start": ("From", DAY), "end": ("To", DAY)}
    layout |= _amounts({"loss": "Loss"}, frame) | {"loss_nav": _OF_NAV}
    layout["stand_ins"] = "Rests on a stand-in for", TEXT
    caption = (
        "Held unchanged over the worst spells in its assets' history. The stressed figures are "
        f"those of the worst 250 {about.period}s."
    )
    return tabulated(f"Today's book in past stress ({_unit(about)})", frame, layout, caption)


def positions(frame: pd.DataFrame, risk: pd.DataFrame, tags: Sequence[str], about: About) -> Table:
    """Table the positions, with one model's contributions `risk` for those not expired."""
    figures = {"var": "Contribution to VaR", "without": "VaR without it"}
    if len(risk):
        frame = frame.join(
            risk.set_index("position").filter(regex="_money$|^marginal$"), "position"
        )
    layout = {"position": ("Position", TEXT)} | {x: (x.capitalize(), TEXT) for x in tags}
    layout |= {"type": ("Type", TEXT), "currency": ("Priced in", TEXT)}
    layout |= {"quantity": ("Quantity", _QUANTITY), "price": ("Price", pattern(",.5g"))}
    layout |= {"value": ("Value", AMOUNT), "exposure": ("Exposure", AMOUNT)}
    layout |= _amounts(figures, frame) | {"marginal": ("Marginal VaR", pattern(".2%", "0.00%"))}
    caption = (
        "At the last close. Exposure is the money in the underlying that would move alike. "
        "Marginal VaR is what buying more adds to the VaR, as a share of the amount bought; for "
        "a derivative, of its underlying's value."
    )
    return tabulated(f"The positions ({_unit(about)})", frame, layout, caption)


def options(frame: pd.DataFrame, about: About) -> Table:
    layout = {"position": ("Option", TEXT), "multiplier": ("Multiplier", _QUANTITY)}
    layout |= {"volatility": ("Implied volatility, %", number(1)), "delta": ("Delta", _QUANTITY)}
    layout |= {"gamma": ("Gamma", _QUANTITY), "vega": ("Vega", AMOUNT), "theta": ("Theta", AMOUNT)}
    caption = (
        "Delta and gamma count units of the underlying. Vega is the gain if implied volatility "
        "rises by a point, and theta that of a day passing."
    )
    held = frame.dropna(subset="vega") if "vega" in frame else frame[:0]
    return tabulated(f"The options ({_unit(about)})", held, layout, caption)


def bonds(frame: pd.DataFrame, about: About) -> Table:
    layout = {"bond": ("Bond", TEXT), "face": ("Face", AMOUNT), "coupon": ("Coupon, %", _QUANTITY)}
    layout |= {"maturity": ("Maturity", TEXT), "price": ("Price", number(3))}
    layout |= {"value": ("Value", AMOUNT), "duration": ("Duration, years", number(2))}
    layout |= {"dv01": ("DV01", AMOUNT)}
    caption = (
        "At the last close, with accrued interest. DV01 is the loss if all zero rates rise by 0.01 "
        "points."
    )
    frame = with_total(frame, "bond", ["value", "dv01"])
    return tabulated(f"The bonds ({_unit(about)})", frame, layout, caption)


def trial(frame: pd.DataFrame, title: str, about: About) -> Table:
    """Table the result of `what_if` or `hedge`."""
    unit = _suffix(frame)
    layout = {"model": ("Model", MODEL), "horizon": (f"{about.period.capitalize()}s", COUNT)}
    layout |= {"alpha": ("Level", LEVEL), "quantity": ("Quantity to buy", _QUANTITY)}
    layout |= {"exposure": ("Exposure", AMOUNT)}
    for name, heading in {"var": "VaR", "es": "ES"}.items():
        layout |= {name + unit: (heading, AMOUNT), f"{name}{unit}_change": ("Change", AMOUNT)}
    layout |= {"var_nav": ("VaR, % of NAV", number(2)), "method": ("Method", TEXT)}
    return tabulated(
        f"{title} ({(about.currency or 'money') if unit else about.unit})", frame, layout
    )


def _suffix(frame: pd.DataFrame) -> str:
    return "_money" if any(str(name).endswith("_money") for name in frame) else ""


def _amounts(titles: dict[str, str], frame: pd.DataFrame) -> dict[str, tuple[str, Format]]:
    """Return the layout of those figures, in money if possible. Errors of 0 are left out."""
    layout = {name + _suffix(frame): (title, AMOUNT) for name, title in titles.items()}
    return {x: each for x, each in layout.items() if "mcse" not in x or frame[x].any()}


def _unit(about: About) -> str:
    if about.measures.value is not None:
        return about.currency or "money"
    return "log returns, %" if about.unit == "%" else about.unit


def _level(frame: pd.DataFrame, about: About) -> str:
    first = frame.iloc[0]
    return f"{first['horizon']}-{about.period} {confidence(first['alpha'])}"
