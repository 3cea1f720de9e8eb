"""A user's program that takes every name in docs/interface.md. Add to it; change none of it."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import ROOT
from helpers import prices_of
from matplotlib.figure import Figure

import bayesvar as bv
from bayesvar.distributions import SkewT, Stable

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
NAMES = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}
NO_CLUSTER = "tcp://127.0.0.1:no-port"


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = pd.DataFrame({k: prices_of(bv.example(name=x).iloc[:140]) for k, x in NAMES.items()})
    prices.to_csv("book.csv")
    return prices


def test_reading_and_judging(book):
    y = bv.read_returns(
        path="book.csv",
        column="USD",
        input="prices",
        start="1999-01-01",
        end="1999-12-31",
        sheet=None,
        date_order="ymd",
        decimal=".",
    )
    assert "book.csv" in y.attrs["reading"]
    np.testing.assert_allclose(y, bv.to_returns(prices=book["USD"]))
    var = pd.Series(1.0, y.index)
    tests = bv.backtest(realized=y, var=var, alpha=0.05, es=2 * var, pit=None, horizon=1, c=0.5)
    assert tests["exceedances"] == (y < -1).sum()
    assert len(bv.compare(realized=y, var={"one": var, "two": 2 * var}, alpha=0.05)) == 2
    assert bv.distorted(losses=[0, 2], g="dual-power:2", probabilities=[0.5, 0.5]) == 1.5
    spiked = y.mask(y.index == y.index[70], 30.0)
    assert (
        y.index[70] in bv.screen(returns=spiked, method="classical", threshold=5)["date"].tolist()
    )
    assert bv.corrected(returns=spiked, method="classical", threshold=5).max() < 10
    assert issubclass(bv.InputError, ValueError)
    assert issubclass(bv.BayesvarWarning, UserWarning)


def test_laws():
    for law in (SkewT(nu=5, skew=1.2), Stable(tail_index=1.7, skew=0.2)):
        assert law.cdf(law.ppf(0.05)) == pytest.approx(0.05)
        assert law.pdf(0.3) == pytest.approx(np.exp(law.logpdf(0.3)))
        assert law.rvs(size=3, random_state=1).shape == (3,)
    assert bv.distributions.Stable is Stable
    graph = bv.stable_logp(z=0.3, tail_index=1.7, skew=0.2)
    assert graph.eval(mode="FAST_COMPILE") == pytest.approx(law.logpdf(0.3))


@pytest.mark.both_stacks
def test_posteriors(book):
    y = bv.to_returns(book["USD"])
    model = bv.Garch(
        mean="zero",
        variance="garch",
        innovations="t",
        priors={"nu": 2 + pm.Exponential.dist(0.1)},
        stationary=False,
        initial_variance="omega",
        half_life=None,
        cap=None,
        centred=False,
        shrinkage=False,
    )
    assert isinstance(model.to_pymc(returns=y), pm.Model)
    first = bv.fit(model=model, returns=y[:130], seed=2, draws=256, sampler="resample-move")
    posterior = first.update(new_returns=y[130:], covariates=None)
    assert isinstance(posterior, bv.Posterior)
    assert (posterior.model, len(posterior.returns), posterior.members) == (model, 140, {})
    assert posterior.log_evidence == pytest.approx(posterior.log_score)
    assert len(posterior.diagnostics) == 140
    assert list(posterior.summary().index) == ["omega", "alpha", "beta", "nu"]
    options = {"side": "short", "cumulative": False, "value": 100, "units": "percent"}
    table = posterior.forecast(alpha=0.01, horizon=[1, 3], distortions=["wang:0.5"], **options)
    assert (table[["var", "es", "var_money", "wang:0.5"]] > 0).all(axis=None)
    normal = bv.fit(bv.Normal(window=30, mean="constant"), y)
    data = normal.to_arviz(log_likelihood=True, posterior_predictive=False)
    assert data.log_likelihood["returns"].shape == (4, 1000, 30)
    regression = bv.QuantileRegression(lags=(1, 5), regressors=["CHF"])
    assert "CHF" in bv.fit(regression, y, covariates=book[["CHF"]]).summary().index
    assert bv.MrArch(eta="chi2", priors=None).simulate(days=9, a=0.5, c=1, r=0.5, seed=2).size == 9


@pytest.mark.both_stacks
def test_own_models(book):
    functions = {
        "priors": lambda scale: {"omega": pm.HalfNormal.dist(scale**2)},
        "first_day": lambda p, scale: (0, p["omega"]),
        "next_day": lambda p, y, mean, variance, *, CHF: (0, p["omega"]),
    }
    y = bv.to_returns(book["USD"])
    built_in = bv.Custom(**functions, innovations="normal")
    own = bv.Custom(**functions, log_density=lambda p, z: pm.logp(pm.Normal.dist(), z))
    one, other = (
        bv.fit(x, y, draws=64, covariates=book).forecast()["var"] for x in (built_in, own)
    )
    np.testing.assert_allclose(one, other, rtol=1e-4)
    assert isinstance(own.to_pymc(y, covariates=book), pm.Model)


def test_ranges_paths_and_calibration(book, cli):
    close = book["USD"]
    high, low = 1.004 * close, 0.997 * close
    pd.DataFrame({"High": high, "Low": low, "Close": close}).to_csv("bars.csv")
    y, ranges = bv.to_returns(close), bv.to_ranges(high=high, low=low, close=close)
    model = bv.RangeGarch(innovations="skew-t", drift="small", half_life=500, priors=None)
    assert "nu" in model.default_priors(scale=1.0)
    assert isinstance(model.to_pymc(y, ranges=ranges), pm.Model)
    posterior = bv.fit(model, y[:138], ranges=ranges, draws=64).update(y[138:], ranges=ranges)
    study = bv.rolling(
        model, y[:138], 0.01, 1, min_history=138, draws=64, ranges=ranges, calibrate=True
    )
    later = study.update(y, ranges=ranges).latest["var"].item()
    assert later == pytest.approx(posterior.forecast(0.01)["var"].item(), rel=0.01)
    assert len(bv.fit("range-garch", "bars.csv", ranges=False, draws=64).returns) == 140
    line = "run bars.csv --no-range --calibrate --model normal --no-report --out run"
    assert cli(*line.split()).status == 0


def test_studies(book):
    y = bv.example("usdpln").iloc[:360]
    mixed = bv.Ensemble(models=["normal", "normal-30"], weighting="bma", half_life=50)
    first = bv.rolling(
        models={"garch": bv.Garch(), "mixed": mixed, "gbm": bv.Gbm(window=50)},
        returns=y[:350],
        alpha=0.01,
        horizon=[1, 10],
        min_history=100,
        seed=3,
        draws=64,
        sampler="resample-move",
        refit_every=None,
        side="long",
        cumulative=True,
        value=1000,
        units="percent",
        distortions=None,
        covariates=None,
        workers=1,
        scheduler=None,
        progress=False,
    )
    first.save(folder="run", overwrite=False, report=False)
    study = bv.load(folder="run", models=None).update(
        returns=y, covariates=None, rebuild=False, workers=1, scheduler=None, progress=False
    )
    assert isinstance(study, bv.Study)
    assert (len(study.forecasts), len(study.latest)) == (3 * 261 * 2, 6)
    assert isinstance(study.notes, list)
    for table in (
        study.backtest(c=2),
        study.capital(rule="paper"),
        study.compare(alpha=0.01, horizon=1),
        study.bayes_factors(),
        study.interval_backtest(alpha=0.01),
        study.diagnostics,
        study.parameters,
    ):
        assert len(table)
    assert list(study.posterior(model="mixed", series="usdpln").members) == ["normal", "normal-30"]
    figures = bv.figures
    for figure in (
        figures.var(study, alpha=0.01, horizon=1, series="usdpln"),
        figures.capital(study),
        figures.parameters(study, model="garch"),
        figures.weights(study, model="mixed"),
        figures.bayes_factors(study),
        figures.pit(study),
        figures.sampler(study),
    ):
        assert isinstance(figure, Figure)


def test_portfolios(book):
    factors = "garch:mean=zero,innovations=t"
    models = {
        "pca": bv.OGarch(components=1, refresh=50, lookback=100, factor_model=factors),
        "index": bv.SingleIndex(factor_model=factors),
    }
    quick = {"alpha": 0.05, "horizon": 1, "min_history": 138, "draws": 64}
    study = bv.portfolio(
        prices=book, models=models, positions={"USD": 5, "CHF": -2}, market="EUR", **quick
    )
    assert len(study.contributions(alpha=0.05, horizon=1)) == 4
    assert study.covariance(model="pca").shape == study.correlation(model="index").shape == (3, 3)
    assert isinstance(bv.figures.contributions(study, model="pca"), Figure)
    returns = book.apply(bv.to_returns)
    own = bv.portfolio(returns, weights=[0.5, 0.3, 0.2], models="normal", input="log-percent")
    own.report(path="report.html", series="portfolio")
    assert "portfolio" in Path("report.html").read_text()


def test_missing_values_and_quantiles(book, cli):
    y = bv.read_returns("book.csv", "USD", missing=0)
    assert bv.backtest(y, -1, 0.05, var_sign="quantile")["exceedances"] == (y < -1).sum()
    assert len(bv.compare(y, {"one": -1}, 0.05, var_sign="quantile")) == 1
    pd.DataFrame({"y": y, "VaR": -1.4}).to_csv("var.csv")
    assert cli("backtest", "var.csv", "--var-sign", "quantile").status == 0
    assert cli("returns", "book.csv", "--column", "USD", "--missing", 0).status == 0


def test_new_positions_and_the_record(book, cli):
    study = bv.portfolio(book, models="normal", value=100).update(positions={"USD": 5, "CHF": -2})
    study = study.update(weights={"USD": 0.5, "EUR": 0.5}, value=200)
    assert len(study.revisions) > 0
    assert len(study.first_published) == 6
    study.save("run", report=False)
    assert cli("update", "run", "--weights", "equal", "--value", 300, "--no-report").status == 0


def test_books(book, cli):
    model, held = bv.Joint(asset_model="range-garch"), {"USD": 5, "CHF": -2}
    quick = {"alpha": 0.05, "horizon": 1, "min_history": 138}
    study = bv.portfolio(
        book, models=model, quantities=held, fx={"CHF": "EUR"}, ranges=None, **quick
    )
    study = study.update(quantities={"USD": 4, "CHF": -2}, fx={"CHF": "EUR"})
    assert len(study.contributions(daily=True)) == 3 * 3
    assert isinstance(bv.figures.contributions(study, daily=True), Figure)
    for trade in ({"positions": held}, {"quantities": held}, {"weights": {"USD": 1}, "value": 9}):
        assert study.what_if(**trade)["var_change"].item()
    assert len(study.stress(count=2, series="portfolio")) == 4
    assert len(bv.rolling("normal", book["USD"].diff()[1:], units="own").latest) == 6
    Path("held.csv").write_text("asset,size\nUSD,5\nCHF,-2\n")
    book["USD"].diff().dropna().to_csv("profits.csv")
    sizes = "--weights held.csv --sizes position"
    for line in (
        f"portfolio book.csv {sizes} --fx CHF=EUR --no-range --model normal --no-report --out run",
        "portfolio book.csv --weights equal --model joint --min-history 138 --no-report --out all",
        f"update run {sizes} --fx CHF=EUR --no-report",
        f"what-if run {sizes}",
        "what-if run --value 9",
        "returns book.csv --column USD --input level",
        "returns profits.csv --input pnl",
    ):
        assert cli(*line.split()).status == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesvar.errors.BayesvarWarning")
def test_volatility_and_further_models(book):
    y = bv.to_returns(book["USD"])
    squares = (y**2 + 0.1).to_frame("x")
    options = {"order": (2, 1), "in_mean": True, "regressors": ["x"], "variance_regressors": ["x"]}
    posterior = bv.fit(bv.Garch(**options, priors={"nu": 5.0}), y, covariates=squares, draws=64)
    assert list(posterior.volatility()) == [
        "volatility",
        "volatility_low",
        "volatility_high",
        "residual",
    ]
    assert posterior.simulate(horizon=3, paths=7, seed=1).shape == (7, 3)
    assert {"mean", "volatility"} <= set(posterior.forecast())
    assert isinstance(bv.figures.volatility(posterior), Figure)
    assert isinstance(bv.figures.fan(posterior, horizon=3), Figure)
    assert "regime_2" in bv.fit(bv.Garch(regimes=2), y, draws=64).volatility()
    names = "egarch aparch igarch component figarch realized:measure=x ewma historical"
    study = bv.rolling(
        [*names.split(), "filtered-historical"], y, 0.05, 1, covariates=squares, draws=64
    )
    assert (study.latest["var"] > 0).sum() == 9
    assert isinstance(bv.figures.volatility(study, model="ewma", series="USD"), Figure)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesvar.errors.BayesvarWarning")
@pytest.mark.both_stacks
def test_bonds_and_analysis(book, cli):
    yields, held = (
        book.set_axis(["1Y", "5Y", "10Y"], axis=1) / 25,
        {"face": [1e6], "coupon": 4, "maturity": 5},
    )
    study = bv.bonds(
        yields=yields, holdings=held, par=True, models="joint", min_history=138, draws=64
    )
    assert len(study.durations()) == len(study.contributions(by="bond")) == 1
    assert (
        len(bv.portfolio(book, None, ["vecm", bv.Vecm(rank=1)], min_history=138, draws=64).latest)
        == 12
    )
    curve = bv.fit_curve(
        maturities=[1, 2, 5, 9], rates=[1, 2, 3, 3], kind="svensson", taus=[1, 3], par=False
    )
    again = bv.Curve(**curve.parameters[["b0", "b1", "b2", "b3", "tau1", "tau2"]])
    assert (again.spot(2), again.forward(0), again.discount(0)) == pytest.approx(
        (2, again.spot(0), 1)
    )
    assert curve.par(2) > curve.error
    assert isinstance(curve.plot(), Figure)
    returns = book.apply(bv.to_returns)
    assert bv.allocate(
        returns=returns, max_variance=2.0, p_mu=0.0, p_sigma=0.25
    ).sum() == pytest.approx(1)
    both = bv.compare_allocations(returns, max_var=3, alpha=0.05)
    assert list(both.weights) == list(both.risk.index)
    pair = {
        "fund": returns["USD"],
        "indices": returns[["EUR", "CHF"]],
        "intercept": True,
        "monthly": False,
    }
    found = bv.style(**pair, quantile=[0.2, 0.8], resamples=20, seed=1)
    assert isinstance(bv.figures.style(found[["weight", "low", "high"]]), Figure)
    assert len(bv.style_test(**pair, resamples=20)) == 3
    found = bv.cointegration(prices=book, lags=1)
    assert (
        len(found.tests) > len(found.forecast_errors(window=100, first=120)) > len(found.relation)
    )
    assert found.rank in range(4)
    found = bv.structure(counts=pd.concat({2000: book[:4], 2001: 2 * book[:4]}))
    assert found.shares.shape == found.selectivity.shape
    assert (found.growth == 1).all(axis=None)
    assert len(found.ratio(group="USD", per="EUR")) > found.clusters(count=2, linkage="ward").max()
    yields.to_csv("yields.csv")
    pd.DataFrame(held).to_csv("held.csv", index=False)
    for line in (
        "bonds yields.csv --holdings held.csv --par --model normal --no-report --out run",
        "update run --holdings held.csv --no-report",
        "allocate book.csv --max-variance 2 --p-mu 0.5 --p-sigma 0.5 --out w.csv --overwrite",
        "allocate book.csv --max-var 3 --alpha 0.05",
        "style book.csv book.csv --column USD --monthly --no-intercept --quantile 0.4"
        " --quantile 0.6 --resamples 20 --seed 2 --figure style.svg",
    ):
        done = cli(*line.split())
        assert done.status == 0, (line, done.err)


READING = (
    "--input prices --from 1999-01-01 --to 1999-07-09 --sheet any --date-order ymd --decimal ."
)
STUDY = (
    "--alpha 0.01 --horizon 1 --horizon 10 --min-history 130 --side short --single-day --value 9"
    " --distortion ph:2 --draws 64 --seed 4 --sampler resample-move --refit-every 50"
    " --capital-rule paper --firm-cost 2 --workers 1 --no-report --overwrite"
)
EVERY_MODEL = "ensemble garch-skew-t garch garch-stable normal normal-30 mr-arch gbm"
COMMANDS = [
    f"run book.csv --column USD --concat {READING} {STUDY} --out one"
    " --model garch:variance=qgarch,innovations=t --model ensemble:models=garch+normal-30",
    "run book.csv --column USD --min-history 139 --horizon 1 --draws 64 --no-report --out names"
    + "".join(f" --model {name}" for name in EVERY_MODEL.split()),
    "run book.csv --all-columns --covariate CHF --model quantile-regression:regressors=CHF"
    " --to 1999-07-09 --horizon 1 --no-report --out many",
    f"portfolio book.csv --weights equal --market EUR {READING} {STUDY} --out held"
    " --model o-garch --model single-index",
    "update one book.csv --column USD --to 1999-07-14 --rebuild --workers 1 --no-report",
    f"returns book.csv --column USD --concat {READING}",
    "backtest one --alpha 0.01 --horizon 1 --csv",
    "backtest var.csv --returns y --var limit --es tail --sheet any --date-order ymd --decimal .",
    "run book.csv --column USD --model normal --no-report --out plain",
    "diagnose plain --nuts --series USD",
    "report plain --series USD",
    "run --help",
    f"screen book.csv --column USD {READING} --method classical --threshold 3 --corrected new.csv",
]


@pytest.mark.slow
def test_commands(book, cli):
    pd.DataFrame({"y": bv.to_returns(book["USD"]), "limit": 1.4, "tail": 2.0}).to_csv("var.csv")
    for line in COMMANDS:
        done = cli(*shlex.split(line))
        assert done.status == 0, (line, done.err)
    answer = json.loads(cli("update", "many", "--json", "--no-report").out)
    assert set(answer) >= {"new_days", "forecasts", "notes", "errors"}
    assert answer["new_days"] == dict.fromkeys(NAMES, 6)
    for line, message in [
        (f"run book.csv --column USD --scheduler {NO_CLUSTER} --out far", "scheduler"),
        (f"update one --scheduler {NO_CLUSTER}", "scheduler"),
        ("update plain --model absent.py", "absent.py"),
        ("diagnose plain --model absent.py", "absent.py"),
        ("demo --no-report --overwrite --out book.csv", "is a file"),
    ]:
        done = cli(*shlex.split(line))
        assert (done.status, message in done.err) == (2, True), (line, done.err)


def test_this_program_takes_every_name_on_the_interface_page():
    quoted = " ".join(re.findall(r"`([^`]+)`", (ROOT / "docs/interface.md").read_text()))
    names = set(re.findall(r"(?:--)?[A-Za-z][\w-]*", quoted)) - {"DIR", "FILE", "normal-K"}
    program = " ".join(x.read_text() for x in Path(__file__).parent.glob("test_released_*.py"))
    used = set(re.findall(r"(?:--)?[A-Za-z][\w-]*", program))
    assert names - used == set()
