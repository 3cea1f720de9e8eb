"""The rest of a user's program: each argument by its name, and each flag on its own command.

Add to it; change none of it.
"""

import ast
import json
import shlex
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import prices_of
from matplotlib.figure import Figure
from promises import surface

import bayesvar as bv

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning"),
    pytest.mark.both_stacks,
]
NAMES = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}
BOND = {"face": [1e6], "coupon": 4, "maturity": 5}
ROWS = """asset,type,quantity,coupon,maturity,strike,expiry,volatility,desk
CHF,share,10,,,,,,one
note,bond,1000,4,2004-02-15,,,,two
USD,put,10,,,100,1999-12-17,12,two
"""


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = pd.DataFrame({k: prices_of(bv.example(x).iloc[:140]) for k, x in NAMES.items()})
    prices.to_csv("book.csv")
    (prices.set_axis(["1Y", "5Y", "10Y"], axis=1) / 25).to_csv("yields.csv")
    pd.DataFrame(BOND).to_csv("bonds.csv", index=False)
    Path("held.csv").write_text("asset,size\nUSD,5\nCHF,-2\n")
    Path("rows.csv").write_text(ROWS)
    Path("limits.csv").write_text("measure,limit\nVaR,1m\n")
    Path("shocks.csv").write_text("scenario,factor,shock\nfall,USD,-10\n")
    Path("days.csv").write_text("date,kind\n1999-03-01,fed\n")
    Path("trade.csv").write_text("asset,quantity\nCHF,5\n")
    prices["CHF"].diff().dropna().mul(10).rename("profit").to_csv("actual.csv")
    return prices


def test_models_by_their_arguments_names(book):
    y = bv.to_returns(book["USD"])
    lagged = bv.Garch(order=(2, 1), in_mean=True, regressors=["x"], variance_regressors=["x"])
    assert {"alpha_neg_2", "premium", "mean_x", "variance_x"} <= set(lagged.parameters)
    assert bv.Garch(variance="realized", measure="x").measure == "x"
    assert bv.Vecm(rank=1, lags=2, lookback=200, asset_model="range-garch").lookback == 200
    own = bv.Custom(
        priors={"omega": pm.HalfNormal.dist(1)},
        first_day=lambda p, scale: (0, p["omega"]),
        next_day=lambda p, y, mean, variance: (0, p["omega"]),
    )
    assert [x.name for x in own.to_pymc(y).free_RVs] == ["omega", "nu"]


@pytest.mark.slow
def test_a_researchers_calls_by_their_arguments_names(book):
    y = bv.to_returns(book["USD"])
    sv = bv.Sv(
        innovations="t",
        leverage=True,
        priors={"phi": 0.9},
        mean="constant",
        measure="range",
        nodes=96,
        window=100,
        half_life=200,
    )
    assert {"mu", "phi", "sigma", "nu", "rho", "drift"} <= set(sv.default_priors(scale=1))
    assert bv.MrArch(window=100, half_life=200).window == bv.RangeGarch(window=100).window == 100
    assert bv.Garch(mean="arma", mean_order=(2, 1), window=100).mean_order == (2, 1)
    own = bv.Custom(
        {"omega": pm.HalfNormal.dist(1)},
        lambda p, scale: (0, p["omega"]),
        lambda p, y, mean, variance: (0, p["omega"]),
        window=100,
        half_life=200,
        name="mine",
    )
    assert own.name == "mine"
    learned = bv.learn_priors(
        model="gjr", many_series=bv.to_returns(book), like=y, ranges=None, draws=128, seed=2
    )
    posterior = bv.fit(bv.Garch(priors=learned), y, draws=256)
    posterior.save(path="kept.npz", overwrite=True)
    posterior = bv.load("kept.npz")
    assert {"estimate", "low", "high", "sd"} <= set(posterior.summary(interval=0.9))
    assert posterior.draws().shape == (256, 8)
    rows = {"persistence", "half_life", "long_run_volatility"}
    assert rows <= set(posterior.persistence(interval=0.9).index)
    bands = {"volatility", "volatility_low", "volatility_high"}
    assert bands <= set(posterior.news_impact(returns=[-1, 1], interval=0.9))
    assert bands <= set(posterior.term_structure(horizon=3, interval=0.9))
    assert "beta" in posterior.to_arviz(prior=True)["log_prior"]
    study = bv.rolling("gjr", y, 0.01, 1, min_history=135, draws=128)
    for figure in (
        bv.figures.news_impact(source=study, model="gjr", series="USD"),
        bv.figures.term_structure(source=study, model="gjr", horizon=3, series="USD"),
    ):
        assert isinstance(figure, Figure)


def test_forecasts_and_figures_by_their_arguments_names(book):
    y = bv.to_returns(book["USD"])
    mixed = bv.Ensemble(["normal", "normal-30"])
    study = bv.rolling({"mixed": mixed, "normal": "normal"}, bv.example().iloc[:360].rename("USD"))
    short = bv.fit("normal", y / 100).forecast(
        side="short", cumulative=False, value=100, units="fraction"
    )
    np.testing.assert_allclose(short["var_money"], 100 * np.expm1(short["var"]))
    assert len(bv.fit("normal", y, units="percent").forecast(value=100)) == 3
    held = bv.portfolio(book, models="normal")
    for figure in (
        bv.figures.var(study=study),
        bv.figures.capital(study=study, series="USD"),
        bv.figures.parameters(study=study, model="normal", series="USD"),
        bv.figures.weights(study=study, model="mixed", series="USD"),
        bv.figures.bayes_factors(study=study, series="USD"),
        bv.figures.pit(study=study, series="USD"),
        bv.figures.sampler(study=bv.rolling("garch", y[:101], 0.01, 1, draws=64), series="USD"),
        bv.figures.contributions(study=held),
        bv.figures.volatility(source=study, model="normal"),
        bv.figures.fan(source=study, model="normal", series="USD"),
    ):
        assert isinstance(figure, Figure)


def test_books_and_bonds_take_the_options_of_rolling(book):
    common = {
        "alpha": 0.05,
        "horizon": [1, 2],
        "min_history": 130,
        "seed": 2,
        "draws": 64,
        "sampler": "resample-move",
        "refit_every": None,
        "side": "long",
        "cumulative": True,
        "distortions": ["wang:0.5"],
        "calibrate": True,
        "workers": 1,
        "scheduler": None,
        "progress": False,
    }
    held = bv.portfolio(
        book, "equal", "normal", value=9, units="percent", covariates=None, **common
    )
    for study in (held, bv.bonds("yields.csv", "bonds.csv", models="normal", **common)):
        assert len(study.forecasts) == 2 * 11
        assert {"var_money", "wang:0.5", "calibrated"} <= set(study.latest)
    assert len(held.what_if(positions={"USD": 1})) == len(held.what_if(quantities={"USD": 1})) == 2
    doubled = held.what_if(weights="equal", value=18)
    np.testing.assert_allclose(doubled["var_money"], 2 * held.latest["var_money"])


def test_one_book_by_its_arguments_names(book):
    class Capped(bv.Instrument):
        prices = ("USD",)
        volatilities = ()
        spreads = ()
        curves = ("PLN",)

        def value(self, quotes):
            years = quotes.years_to(date="2001")
            return np.minimum(quotes["USD"], 105) * quotes.discount(curve="PLN", years=years)

        def profit(self, now, later):
            return self.value(later) - self.value(now)

    prices = book.rename(columns={"EUR": "EURPLN"})
    rows = [{"instrument": Capped(), "quantity": 1}, *pd.read_csv("rows.csv").to_dict("records")]
    curves = {"PLN": "yields.csv"}
    study = bv.portfolio(
        prices, book=rows, currency="PLN", models="historical", curves=curves, par=True, nav=1e4
    )
    study.update(prices, book=rows[:-1], curves=curves, par=["PLN"], nav=2e4).save("own")
    later = bv.load("own", instruments=[Capped()]).select(series="portfolio")
    assert (later.about.models, later.about.currency) == (["historical"], "PLN")
    assert later.about.series == {"portfolio": "day"}
    assert list(later.scenarios(horizon=1, model="historical")) == [
        "Capped",
        "CHF",
        "note",
        "weight",
    ]
    assert {"asset", "type", "quantity", "value", "exposure", "delta", "dv01"} <= set(
        later.positions()
    )
    in_money = {"realized_money", "var_nav", "es_nav", "realized_nav", "currency"}
    assert in_money <= set(later.last_outcomes) & set(later.breaches)
    assert in_money | {"gross", "nav"} <= set(later.forecasts)
    assert list(later.contributions(by="desk")["desk"]) == ["", "one", "two"]
    np.testing.assert_allclose(later.what_if(book=rows)["var_money"], study.latest["var_money"])


def test_the_risk_managers_questions_by_their_arguments_names(book):
    held = {"USD": 5, "CHF": 10}
    study = bv.portfolio(
        book,
        quantities=held,
        models="historical",
        limits="limits.csv",
        scenarios="shocks.csv",
        actual="actual.csv",
    )
    study = study.update(limits="limits.csv", scenarios="shocks.csv", actual="actual.csv")
    groups = study.contributions(by=["type", "position"], model="historical")
    figures = ["var", "es", "standalone", "standalone_es", "diversification", "without", "var_mcse"]
    assert {"marginal", *(f"{name}_money" for name in figures)} <= set(groups)
    assert {"currency", "exposure_money", "value_money"} <= set(study.exposures())
    change = study.explain(alpha=0.05, horizon=10, model="historical")
    assert {"cause", "change_money", "change_mcse_money", "after_money"} <= set(change)
    assert {"trades", "prices", "volatilities", "correlation"} <= set(change["cause"])
    assert (study.what_if(trades={"USD": 1})["var_money_change"] > 0).all()
    assert study.hedge(asset="USD", alpha=0.05, horizon=1)["quantity"].item() < 0
    losses = study.stress(
        shocks={"USD": -5},
        conditional=True,
        period=("1999-02-01", "1999-03-01"),
        scenarios="shocks.csv",
        by="position",
        model="historical",
    )
    assert {"scenario", "position", "loss_money"} <= set(losses)
    limits = study.limits(table="limits.csv", scenarios="shocks.csv")
    assert {"name", "figure_money", "limit_money", "use", "status"} <= set(limits)
    tests = study.backtest(actual="actual.csv")
    assert {"actual_exceedances", "spearman", "ks_distance", "attribution_zone"} <= set(tests)
    series = bv.rolling("normal", bv.example().iloc[:360].rename("USD"))
    year = "1999-01-10", "2000-01-10"
    classes = {"USD": "other-fx"}
    frtb = series.capital(rule="frtb", stress_window=year, risk_classes=classes, latest=True)
    assert {"rule", "capital", "imcc", "stress_start", "stress_end", "assumed"} <= set(frtb)
    assert "stressed_var" in series.capital("basel-2.5")


def test_exogenous_inputs_by_their_arguments_names(book):
    y = bv.to_returns(book["USD"])
    dates = pd.DataFrame({"date": ["1999-03-01", "1999-07-21"], "kind": "fed", "timing": "after"})
    vol = book["EUR"] / 5
    model = bv.RangeGarch(patterns=True)
    posterior = bv.fit(model, y[:-1], events=dates, implied=vol, calendar="XWAR", draws=64)
    posterior = posterior.update(y[-1:], events=dates, implied=vol, calendar="XWAR")
    assert {"date", "event"} <= set(posterior.forecast())
    assert {"fed_variance", "fed_same_day", "implied_level"} <= set(posterior.summary().index)
    few = {"draws": 64, "min_history": 138}
    study = bv.rolling(model, y, events=dates, implied=vol, calendar="XWAR", **few)
    assert "event" in study.update(events=dates, implied=vol, calendar="XWAR").forecasts
    held = bv.portfolio(book, models=model, events=dates, implied=vol, calendar="XWAR", **few)
    assert held.latest["date"].notna().all()
    own = bv.Custom(
        {"omega": pm.HalfNormal.dist(1)},
        lambda p, scale: (0, p["omega"]),
        lambda p, y, mean, variance, *, x, event_ahead: (0, p["omega"] * x + event_ahead),
        along_paths={"x": "frozen"},
    )
    assert own.to_pymc(y, covariates={"x": vol}).free_RVs


def test_trades_and_fractions_by_their_arguments_names(book):
    trades = {"date": ["1999-02-01", "1999-03-01"], "asset": "USD", "quantity": [5, -2]}
    study = bv.portfolio(book, trades=trades, models="historical", rate_units="percent")
    assert study.update(trades={"USD": 4}).positions()["quantity"].tolist() == pytest.approx([7])
    yields = book.set_axis(["1Y", "5Y", "10Y"], axis=1) / 25
    percent = bv.bonds(yields, BOND, models="ewma").latest
    fractions = bv.bonds(yields / 100, BOND, models="ewma", rate_units="fraction").latest
    np.testing.assert_allclose(fractions["var"], percent["var"])


def test_analysis_by_its_arguments_names(book):
    curve = bv.Curve(b0=3, b1=-1, b2=0, b3=0, tau1=1, tau2=2)
    assert (curve.spot(t=0), curve.forward(t=0), curve.discount(t=0)) == pytest.approx((2, 2, 1))
    assert curve.par(t=10) == pytest.approx(2.9, abs=0.1)
    returns = book.apply(bv.to_returns)
    assert bv.allocate(returns, max_var=3, alpha=0.05).sum() == pytest.approx(1)
    both = bv.compare_allocations(returns=returns, max_variance=2.0, p_mu=0.1, p_sigma=0.5)
    np.testing.assert_allclose(both.weights.sum(), 1)
    fund, indices = returns["USD"], returns[["EUR", "CHF"]]
    found = bv.style(fund=fund, indices=indices, intercept=False, monthly=False, resamples=20)
    assert found["weight"].sum() == pytest.approx(1)
    by_quantile = bv.style(fund, indices, quantile=[0.2, 0.8], resamples=20)
    assert isinstance(bv.figures.style(weights=by_quantile), Figure)
    tests = bv.style_test(
        fund=fund,
        indices=indices,
        quantile=[0.2, 0.8],
        intercept=True,
        monthly=False,
        resamples=20,
        seed=3,
    )
    assert len(tests) == 1


DATES = "--from 1999-01-01 --to 1999-07-09 --sheet any --date-order ymd --decimal . --missing 0"
READING = f"--input prices {DATES}"
MEASURES = "--model normal --alpha 0.05 --horizon 2 --distortion ph:2 --draws 64 --seed 4"
POSITION = "--side short --single-day --value 9"
FOLDER = "--min-history 125 --calibrate --capital-rule paper --workers 1 --no-report --overwrite"
SAMPLER = "--sampler resample-move --refit-every 50 --firm-cost 2"
STUDY = f"{READING} --concat --no-range {MEASURES} {POSITION} {FOLDER} {SAMPLER}"
FAR = "--scheduler tcp://127.0.0.1:no-port"
TOLD = "--events days.csv --implied book.csv:EUR --implied-late --calendar XWAR --draws 64"
OVERSIGHT = "--limits limits.csv --scenarios shocks.csv --actual actual.csv"
LEVEL = "--alpha 0.05 --horizon 10"
STRESSED = "--stress-window 1990-01-01:1991-01-01"
FRTB = f"--capital-rule frtb {STRESSED}"
COMMANDS = [
    f"forecast book.csv --column USD {READING} --concat --no-range {MEASURES} {POSITION}",
    "forecast book.csv --all-columns --model normal --json",
    f"run book.csv --column USD {STUDY} --out one",
    "run book.csv --all-columns --covariate CHF --model quantile-regression:regressors=CHF"
    " --min-history 139 --horizon 1 --no-report --out many",
    f"portfolio book.csv --weights equal --column USD --column CHF {STUDY} --out equal",
    "portfolio book.csv --weights held.csv --sizes position --fx CHF=EUR --model normal"
    " --no-report --out held",
    "portfolio book.csv --weights equal --market EUR --model normal --no-report --out index",
    f"bonds yields.csv --holdings bonds.csv --par {DATES} {MEASURES} {FOLDER} --out curve",
    "portfolio book.csv --book rows.csv --currency PLN --nav 1e4 --curve PLN=yields.csv --par"
    " --model historical --no-report --out rows",
    "portfolio book.csv --book rows.csv --curve PLN=yields.csv --par-curve PLN --model historical"
    " --no-report --out par",
    "update rows --book rows.csv --nav 2e4 --curve PLN=yields.csv --par --no-report",
    "update par --curve PLN=yields.csv --par-curve PLN --no-report",
    "what-if rows --book rows.csv",
    "portfolio book.csv --trades rows.csv --curve PLN=yields.csv --rate-units percent"
    " --model historical --no-report --out traded",
    "update traded --trades rows.csv --no-report",
    "bonds yields.csv --holdings bonds.csv --rate-units percent --model ewma"
    " --no-report --out units",
    "update one book.csv --column USD --to 1999-07-14 --missing 0 --value 5 --model normal"
    " --rebuild --json --workers 1 --no-report",
    "update held --weights held.csv --sizes quantity --fx CHF=EUR --no-report",
    "update curve --holdings bonds.csv --no-report",
    "what-if held --weights held.csv --sizes weight --value 9",
    "what-if curve --holdings bonds.csv",
    "portfolio book.csv --book rows.csv --curve PLN=yields.csv --model historical --no-report"
    f" {OVERSIGHT} --capital-rule frtb --risk-class CHF=other-fx --out fund",
    f"update fund {OVERSIGHT} --no-report",
    f"contributions fund --by desk --by type {LEVEL} --model historical --json",
    f"explain fund {LEVEL} --model historical --json",
    f"what-if fund --trades trade.csv {LEVEL} --json",
    "what-if fund --hedge EUR",
    "stress fund --shock USD=-5 --conditional --period 1999-02-01:1999-03-01 --scenarios shocks.csv"
    " --by desk --model historical --series portfolio --json",
    "stress fund --csv",
    "scenarios fund --horizon 1 --model historical",
    "limits fund --limits limits.csv --scenarios shocks.csv --json",
    "backtest fund --actual actual.csv --json",
    "report fund --excel",
    f"forecast book.csv --column USD {TOLD}",
    f"run book.csv --column USD {TOLD} --min-history 138 --no-report --out told",
    f"portfolio book.csv --weights equal {TOLD} --min-history 138 --no-report --out told-book",
    f"bonds yields.csv --holdings bonds.csv {TOLD} --min-history 138 --no-report --out told-bonds",
    f"update told {TOLD.removesuffix(' --draws 64')} --no-report",
    f"returns book.csv --column USD {READING} --concat --no-range",
    "backtest one --alpha 0.05 --horizon 2 --csv",
    "backtest var.csv --returns y --var limit --es tail --var-sign loss --sheet any"
    " --date-order ymd --decimal .",
    "diagnose one --nuts --series USD --model normal",
    "report one --series USD",
    f"screen book.csv --column USD {READING} --method robust --threshold 3 --corrected new.csv",
    f"allocate book.csv --column USD --column EUR {READING} --max-variance 2 --p-mu 0.5"
    " --p-sigma 0.5 --out w.csv --overwrite",
    "allocate book.csv --max-var 3 --alpha 0.05",
    f"style book.csv book.csv --column USD {READING} --quantile 0.4 --quantile 0.6 --monthly"
    " --no-intercept --resamples 20 --seed 2 --figure style.svg",
]
REFUSED = {  # after every flag has been parsed, and with these words
    f"run book.csv --column USD --model normal {FAR} --out far": "scheduler",
    f"portfolio book.csv --weights equal --model normal {FAR} --out far-book": "scheduler",
    f"bonds yields.csv --holdings bonds.csv --model normal {FAR} --out far-bonds": "scheduler",
    f"update one {FAR}": "scheduler",
    f"run book.csv --column USD {FRTB} --risk-class USD=metal --out old": "not within the history",
    f"portfolio book.csv --weights equal {FRTB} --out old": "not within the history",
    f"bonds yields.csv --holdings bonds.csv {FRTB} --risk-class 5Y=other-rates --out old": "within",
    f"capital fund --rule frtb {STRESSED} --risk-class CHF=metal --json": "not within the history",
    "capital fund --csv": "after 250",
    "demo --no-report --overwrite --out book.csv": "is a file",
}


def test_each_command_takes_all_its_flags(book, cli):
    pd.DataFrame({"y": bv.to_returns(book["USD"]), "limit": 1.4, "tail": 2.0}).to_csv("var.csv")
    printed = {}
    for line in COMMANDS:
        done = cli(*shlex.split(line))
        assert done.status == 0, (line, done.err)
        if "--json" in line:
            printed[line.split()[0]] = json.loads(done.out)
    about = {"side", "units", "cumulative", "forecasts", "errors"}
    morning = {"new_days", "outcomes", "zones", "capital", "contributions", "behind", "notes"}
    assert set(printed["forecast"]) >= about
    assert set(printed["update"]) >= about | morning
    assert set(printed["update"]) >= {"limits", "change", "groups", "exposures", "scenarios"}
    answers = {"contributions": "contributions", "explain": "change", "what-if": "what_if"}
    for command, key in (answers | {x: x for x in ("stress", "limits", "backtest")}).items():
        assert printed[command][key]
    for line, message in REFUSED.items():
        done = cli(*shlex.split(line))
        assert (done.status, message in done.err) == (2, True), (line, done.err)


def test_the_program_gives_each_command_each_of_its_flags():
    lines = map(str.split, [*COMMANDS, *REFUSED])
    given = {(command, word) for command, *words in lines for word in words}
    taken = {(name, flag) for name, flags in surface.command_options().items() for flag in flags}
    assert taken - given == set()


def test_the_program_gives_each_callable_each_of_its_arguments_by_name():
    given = defaultdict(set)
    for file in Path(__file__).parent.glob("test_released_*.py"):
        for call in (x for x in ast.walk(ast.parse(file.read_text())) if isinstance(x, ast.Call)):
            called = ast.unparse(call.func).rpartition(".")[2]
            given[called] |= {keyword.arg for keyword in call.keywords}
    missing = [
        (name, parameter)
        for name, parameters in surface.signatures().items()
        for parameter in parameters
        if parameter not in given[name.rpartition(".")[2]]
    ]
    assert missing == []
