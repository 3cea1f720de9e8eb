"""A study's forecasts, backtests and capital as tables for people."""

from contextlib import suppress

import pandas as pd

from bayesvar import formatting
from bayesvar.errors import InputError
from bayesvar.formatting import confidence, extra_titles, size
from bayesvar.report.tables import (
    AMOUNT,
    BAD,
    COUNT,
    DAY,
    LEVEL,
    MODEL,
    P_VALUE,
    SHARE,
    TEXT,
    VERDICT,
    ZONE,
    Format,
    Table,
    marked,
    number,
    pattern,
    tabulated,
)
from bayesvar.risk.capital import Rule
from bayesvar.risk.risk_classes import BROAD_CLASSES
from bayesvar.risk.stressed_capital import rule_of
from bayesvar.study.about import About
from bayesvar.study.book_results import BookResults

_MODEL = {"model": ("Model", MODEL)}
_LEVEL = {"alpha": ("Level", LEVEL)}
_EXPECTED = "Expected", number(1)


def overview(answers: pd.DataFrame, title: str) -> Table:
    """Table every series, with what is urgent first, where a phone shows it without scrolling."""
    layout = {"series": ("Series", TEXT), **_MODEL, "var": ("VaR", AMOUNT)}
    layout |= {"last_return": ("Last return", AMOUNT), "alarm": ("Breach", marked({"breach": BAD}))}
    layout |= {"recent_zone": ("Light", ZONE), "verdict": ("Backtest", VERDICT)}
    layout |= {"exceedances": ("Exceeded", COUNT), "expected": _EXPECTED, "es": ("ES", AMOUNT)}
    layout |= {"interval": ("VaR's 95% interval", TEXT), "origin": ("After", DAY)}
    layout |= {"window": ("Light on", TEXT)}
    caption = (
        "Worst first: a breach at the last outcome, then the traffic light, then the size of the "
        "VaR."
    )
    frame = answers.assign(
        last_return=[last and last["realized"] for last in answers["outcome"]],
        alarm=["breach" * breached for breached in answers["breached"]],
        interval=_intervals(answers),
    )
    return tabulated(title, frame, layout, caption)


def exceedances(breaches: pd.DataFrame, title: str, about: About) -> Table:
    """List one model's on one series, the latest first; for a book, in money."""
    suffix = "_money" if about.in_money else ""
    frame = pd.DataFrame({name: breaches[name + suffix] for name in ("var", "es")})
    frame = frame.assign(date=breaches["date"], loss=-breaches[f"realized{suffix}"])
    frame["beyond"] = frame["loss"] - frame["var"]
    unit = (about.currency or "money") if about.in_money else about.unit
    layout = {"date": ("Date", DAY), "loss": (f"Loss ({unit})", AMOUNT), "var": ("VaR", AMOUNT)}
    layout |= {"es": ("ES", AMOUNT), "beyond": ("Loss beyond the VaR", AMOUNT)}
    every = "its exceedance" if len(frame) == 1 else f"its {len(frame)} exceedances"
    return tabulated(f"{title}: the date and size of {every}", frame[::-1], layout)


def backtest(tests: pd.DataFrame, about: About) -> Table:
    """Table the backtests of one horizon."""
    horizon = tests["horizon"].iloc[0]
    light = f"Light on {formatting.window(tests['recent_n'].max(), horizon, about.period)}"
    layout = _MODEL | _LEVEL | {"n": ("Tested", COUNT), "exceedances": ("Exceeded", COUNT)}
    layout |= {"expected": _EXPECTED, "binomial_p": ("p-value", P_VALUE)}
    layout |= {"verdict": ("Backtest", VERDICT), "recent_zone": (light, ZONE)}
    caption = "The windows do not overlap, and the forecasts' width counts too." * bool(horizon > 1)
    return tabulated(f"Backtest of {horizon}-{about.period} VaR", tests, layout, caption)


def further_tests(tests: pd.DataFrame, about: About) -> Table:
    titles = {k: x for k, x in formatting.TEST_TITLES.items() if k != "binomial_p"}
    layout = _MODEL | _LEVEL | {name: (title, P_VALUE) for name, title in titles.items()}
    caption = (
        "These are p-values, marked below 0.05. Even a right model has about one mark in twenty. "
        "Where one is empty, the notes column of backtest.csv says why."
    )
    title = f"Further tests of {tests['horizon'].iloc[0]}-{about.period} VaR"
    return tabulated(title, tests[tests["n"] > 0], layout, caption)


def actual(tests: pd.DataFrame) -> Table:
    layout = _MODEL | _LEVEL | {"actual_n": ("Days", COUNT)}
    layout |= {"actual_exceedances": ("Exceeded", COUNT), "actual_expected": _EXPECTED}
    layout |= {"actual_verdict": ("Backtest", VERDICT), "actual_recent_zone": ("Light", ZONE)}
    layout |= {"spearman": ("Spearman", number(3)), "ks_distance": ("KS distance", number(3))}
    layout |= {"attribution_zone": ("Attribution", ZONE)}
    caption = (
        "Actual profits against one-day VaR. Attribution asks whether they are the hypothetical "
        "ones, of the book held unchanged: on the last 250 days, it is green for a rank "
        "correlation over 0.80 with a distance under 0.09."
    )
    frame = tests[tests["actual_n"] > 0] if "actual_n" in tests else tests[:0]
    return tabulated("Backtest of actual profits", frame, layout, caption)


def across_interval(tests: pd.DataFrame, model: str) -> Table:
    layout = {"quantile": ("Quantile of the interval", pattern(".0%", "0%"))}
    layout |= {"rate": ("Exceedance rate", SHARE), "kupiec_p": ("Kupiec p", P_VALUE)}
    caption = "On the days that passed the normality screen."
    return tabulated(f"{model}: Kupiec's test across its interval", tests[::2], layout, caption)


def rules_of(about: About) -> dict[str, Rule]:
    """Return the study's own capital rule and then Basel's others, by their option."""
    judging = about.settings.judging
    names = (judging.capital_rule, "basel", "basel-2.5", "frtb")
    rules = {rule_of(judging.under(name)): name for name in names}
    return {name: rule for rule, name in rules.items()}


def latest_capital(study: BookResults) -> pd.DataFrame:
    """Return the last day's capital under each rule that the study has the forecasts for."""
    parts = []
    for name in rules_of(study.about):
        with suppress(InputError):
            parts.append(study.capital(name, latest=True))
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def capital(frame: pd.DataFrame, about: About) -> Table:
    """Table one day's capital, under any rules."""
    suffix = "_money" if "capital_money" in frame else ""
    figures = {"capital": "Capital", "var": "Ten-day VaR", "stressed_var": "Stressed VaR"}
    layout = {"series": ("Series", MODEL), **_MODEL, "rule": ("Rule", Format(formatting.RULES.get))}
    layout |= {
        name + suffix: (title, AMOUNT) for name, title in (figures | {"imcc": "IMCC"}).items()
    }
    layout |= {"multiplier": ("Multiplier", number(2)), "exceedances": ("Exceedances", COUNT)}
    layout |= {"zone": ("Zone", ZONE), "stress_start": ("Stress from", DAY)}
    layout |= {"stress_end": ("To", DAY)}
    caption = "The rules take ten days' moves in the year of stress as coming at once."
    caption *= "stress_start" in frame
    return tabulated(f"Capital ({_unit(suffix, about)})", frame, layout, caption)


def risk_classes(frame: pd.DataFrame, about: About) -> Table:
    """Split FRTB's figure in `frame` by risk class, for a book."""
    suffix = "_money" if "capital_money" in frame else ""
    if "imcc" not in frame or not about.is_book:
        return Table("", [])
    first = frame.dropna(subset="imcc").head(1)  # it is the same for every model
    names = {f"es_{broad}": broad for broad in BROAD_CLASSES} | {"es": "all together"}
    rows = [{"class": x, "es": first[name + suffix].sum()} for name, x in names.items()]
    layout = {"class": ("Risk class", TEXT), "es": ("Stressed 97.5% ES", AMOUNT)}
    assumed = "".join(first["assumed"])
    caption = f"Taken unless --risk-class (risk_classes=) says otherwise: {assumed}." * bool(
        assumed
    )
    title = f"FRTB by risk class ({_unit(suffix, about)})"
    return tabulated(title, pd.DataFrame(rows).query("es > 0"), layout, caption)


def forecasts(latest: pd.DataFrame, about: About) -> Table:
    """Lay out the latest forecasts, with money first if there is any."""
    layout = _MODEL | {"horizon": (f"{about.period.capitalize()}s", COUNT), "date": ("To", DAY)}
    layout |= _LEVEL
    extras = {k: (x, AMOUNT) for k, x in extra_titles(latest.columns, about.currency).items()}
    mark = ", %" * about.in_money
    if about.in_money:
        layout |= {name: each for name, each in extras.items() if name.endswith(("_money", "_nav"))}
    layout |= {"var": (f"VaR{mark}", AMOUNT), "interval": ("95% interval", TEXT)}
    layout |= {"es": (f"ES{mark}", AMOUNT), "volatility": (f"Volatility{mark}", AMOUNT)}
    layout |= {
        "var_mcse": (f"MC error{mark}", pattern(".2g")),
        "lost": ("VaR as % of value", AMOUNT),
    }
    frame = latest.assign(
        interval=_intervals(latest), var_mcse=latest["var_mcse"].mask(lambda x: x == 0)
    )
    if about.unit == "%" and not about.in_money and (latest["var"] > formatting.LARGE_LOSS).any():
        frame["lost"] = [formatting.value_lost(var, about.measures.side) for var in latest["var"]]
    caption = "MC error is the VaR's Monte Carlo standard error."
    caption += (
        " The interval shows the doubt about the parameters."
        * frame["interval"].ne("").any().item()
    )
    caption += " Percentages are of the gross size, as log returns." * about.in_money
    title = f"All forecasts after {formatting.label(latest['origin'].max())}"
    return tabulated(title, frame, layout | extras, caption)


def forecasts_in_money(latest: pd.DataFrame, about: About) -> Table:
    """Give a book's latest forecasts a row per model and horizon, with the ES of the rarest."""
    rarest, *others = sorted(about.measures.alpha)
    frame = latest[latest["alpha"] == rarest].reset_index(drop=True)
    level = confidence(rarest)
    layout = {"model": ("model", TEXT), "horizon": (f"{about.period}s", COUNT), "date": ("to", DAY)}
    layout |= {"var_money": (f"{level} VaR", AMOUNT), "var_nav": ("% of NAV", number(2))}
    layout |= {"error": ("MC error", AMOUNT), "es_money": (f"{level} ES", AMOUNT)}
    frame["error"] = (frame["var_mcse"] * frame["var_money"] / frame["var"]).mask(lambda x: x == 0)
    for alpha in others:
        frame[str(alpha)] = latest.loc[latest["alpha"] == alpha, "var_money"].to_numpy()
        layout[str(alpha)] = f"{confidence(alpha)} VaR", AMOUNT
    extras = extra_titles(latest.columns).items()
    layout |= {
        x: (f"{title}, %", AMOUNT) for x, title in extras if not x.endswith(("_money", "_nav"))
    }
    remarks = f"losses in {about.currency or 'money'}" + ", calibrated" * ("calibrated" in latest)
    remarks += "; a short position" * (about.measures.side == "short")
    remarks += "; the horizon's last day alone" * (not about.measures.cumulative)
    title = f"{latest['series'].iloc[0]}: forecast after {formatting.label(latest['origin'].max())}"
    return tabulated(f"{title} ({remarks})", frame, layout)


def comparison(frame: pd.DataFrame, about: About) -> Table:
    alpha, horizon = about.level(None, None)
    layout = _MODEL | {"pinball_loss": ("Pinball loss", pattern("#.4g"))}
    layout |= {"fz_loss": ("Fissler-Ziegel loss", number(3))}
    layout |= {"dm_p": ("Diebold-Mariano p against the best", Format(formatting.p_value, "0.000"))}
    layout |= {"in_mcs": ("In the 90% confidence set", Format(lambda x: "yes" if x else "no"))}
    layout |= {"log_score": ("Mean log score", number(3))}
    layout |= {"log_bayes_factor": ("Log Bayes factor", number(1))}
    caption = (
        f"Losses are for the {horizon}-{about.period} {confidence(alpha)} VaR, and lower is "
        "better. The confidence set holds the models that the data cannot tell from the best. Log "
        "scores and Bayes factors judge the whole distribution, from the first forecast on."
    )
    return tabulated("Which model forecast best", frame, layout, caption)


def health(frame: pd.DataFrame) -> Table:
    warnings = Format(COUNT.show, COUNT.excel, lambda days: BAD if days else None)
    layout = {"model": ("Model", TEXT), "days_moved": ("Days with new draws", COUNT)}
    layout |= {"days_tempered": ("Days taken in by stages", COUNT)}
    layout |= {"mean_acceptance": ("Mean acceptance", pattern(".0%", "0%"))}
    layout |= {"least_acceptance": ("Least acceptance", pattern(".0%", "0%"))}
    layout |= {"days_struggled": ("Days with sampler warnings", warnings)}
    caption = (
        "Each day thins the effective number of posterior draws, until they are renewed. A deep "
        "dip is a surprising day, which is taken in by stages."
    )
    return tabulated("The sampler's health", frame, layout, caption)


def _intervals(frame: pd.DataFrame) -> list[str]:
    bounds = zip(frame["var_low"], frame["var_high"], strict=True)
    return [f"{size(low)} to {size(high)}" if size(low) else "" for low, high in bounds]


def _unit(suffix: str, about: About) -> str:
    return (about.currency or "money") if suffix else about.unit
