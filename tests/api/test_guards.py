"""Every way in gives the same warnings, and no argument is dropped in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import prices_of

import bayesvar as bv
from bayesvar import machine
from bayesvar.settings import Measures, Sampling, Settings
from bayesvar.study import runner
from bayesvar.study.inputs import Inputs, name_models

FAULTS = {
    "jumps": lambda y: y.mask(y.index == y.index[-2], 100 * np.log(0.25)),
    "gap of": lambda y: y.set_axis(y.index[:-2].append(y.index[-2:] + pd.Timedelta(days=70))),
    "in the future": lambda y: y.set_axis(y.index[:-1].append(pd.DatetimeIndex(["2234-01-02"]))),
    "unchanged for": lambda y: y.mask(y.index >= y.index[-12], 0.0),
}


def in_a_file(y, folder):
    prices_of(y).to_csv(folder / "p.csv")
    return folder / "p.csv"


def held(y):
    return pd.DataFrame({"A": prices_of(y), "B": prices_of(y.abs() ** 0.5 * np.sign(y))})


WAYS = {
    "read_returns": lambda y, at: bv.read_returns(in_a_file(y, at)),
    "path": lambda y, at: bv.rolling("normal", in_a_file(y, at)),
    "fit": lambda y, at: bv.fit("normal", y),
    "to_pymc": lambda y, at: bv.Normal().to_pymc(y),
    "rolling": lambda y, at: bv.rolling("normal", y),
    "table": lambda y, at: bv.rolling("normal", pd.DataFrame({"a": y, "b": y})),
    "portfolio": lambda y, at: bv.portfolio(held(y), models="normal"),
    "Posterior.update": lambda y, at: bv.fit("normal", y[:-15]).update(y[-15:]),
    "Study.update": lambda y, at: bv.rolling("normal", y[:-15]).update(y),
    "portfolio update": lambda y, at: bv.portfolio(held(y)[:-15], models="normal").update(held(y)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("fault", FAULTS)
def test_every_way_in_warns_alike(returns, tmp_path, way, fault):
    with pytest.warns(bv.BayesvarWarning) as caught:
        WAYS[way](FAULTS[fault](returns.iloc[:130]), tmp_path)
    assert any(fault in str(each.message) for each in caught)


def test_a_split_shows_in_fractions_too(returns):
    with pytest.warns(bv.BayesvarWarning, match="factor of 0.25"):
        bv.fit("normal", FAULTS["jumps"](returns) / 100)


@pytest.mark.parametrize("start", [bv.fit, bv.rolling])
@pytest.mark.parametrize("given", [[101.3], [24.5], [4.11, 4.13, 4.08]])
def test_a_price_given_as_a_new_return(returns, start, given):
    new = pd.Series(given, returns.index[200 : 200 + len(given)])
    with pytest.warns(bv.BayesvarWarning, match="a price"):
        start("normal", returns.iloc[:200]).update(new)


def test_fractions_given_as_percent(returns):
    fractions = returns / 100
    for call in (
        lambda: bv.portfolio({"a": fractions}, models="normal", input="log-percent"),
        lambda: bv.rolling("normal", fractions, units="percent"),
        lambda: bv.fit("normal", fractions).forecast(value=1e6, units="percent"),
    ):
        with pytest.warns(bv.BayesvarWarning, match="fractions"):
            call()
    with pytest.warns(bv.BayesvarWarning, match="in percent"):
        bv.rolling("normal", returns, units="fraction")


@pytest.mark.parametrize("start", [bv.fit, bv.rolling])
@pytest.mark.parametrize("units", [None, "percent"])
def test_a_pegged_rate_in_percent_is_not_taken_for_fractions(returns, start, units):
    broken = (bv.example("eurpln") - bv.example("chfpln"))["2014":"2015-01-15"]
    tight = bv.to_returns(prices_of(returns / 100))  # only its origin shows that it is in percent
    for y in (broken, tight):
        with warnings.catch_warnings(record=True, action="always") as caught:
            start("normal", y[:-1], units=units).update(y[-1:])
            start("normal", y, units=units)
        assert [str(x.message) for x in caught if "fraction" in str(x.message)] == []


def test_fit_takes_units_and_keeps_them(returns):
    money = ["var_money", "es_money"]
    expected = bv.fit("normal", returns).forecast(value=1e6)[money]
    first = bv.fit("normal", returns[:-1] / 100, units="fraction")
    np.testing.assert_allclose(
        first.update(returns[-1:] / 100).forecast(value=1e6)[money], expected
    )
    with pytest.raises(bv.InputError, match="have units='fraction'"):
        first.forecast(value=1e6, units="percent")
    with pytest.raises(bv.InputError, match="own units"):
        bv.fit("normal", 1e4 * returns, units="own").forecast(value=1e6)
    with pytest.warns(bv.BayesvarWarning, match="Are they fractions"):
        bv.fit("normal", returns / 100, units="percent")


def test_data_that_no_model_reads_are_refused(cli, returns, price_file, tmp_path):
    y, extra = returns.iloc[:120], {"x": returns.abs()}
    for call in (
        lambda: bv.fit("garch", y, covariates=extra),
        lambda: bv.rolling(["ensemble", "normal"], y, covariates=extra),
        lambda: bv.Garch().to_pymc(y, covariates=extra),
        lambda: bv.portfolio(held(y), models="normal", covariates=extra),
        lambda: bv.fit("normal", y).update(returns.iloc[120:125], covariates=extra),
        lambda: bv.rolling("normal", y).update(returns, covariates=extra),
    ):
        with pytest.raises(bv.InputError, match="No model here reads covariates"):
            call()
    with pytest.raises(bv.InputError, match="No model here reads ranges"):
        bv.Garch().to_pymc(y, ranges=2 * y.abs())
    with pytest.raises(bv.InputError, match="in percent"):
        bv.portfolio(held(y), models="normal", units="fraction")
    done = cli("run", price_file, "--covariate", "price", "--out", tmp_path / "run")
    assert (done.status, "reads covariates" in done.err) == (2, True)


def test_options_that_change_no_number_are_pointed_out(returns, price_file):
    for call in (
        lambda: bv.rolling("garch", returns.iloc[:100], draws=64, refit_every=5),
        lambda: bv.fit("normal", returns, sampler="nuts"),
        lambda: bv.read_returns(price_file, sheet="Data"),
    ):
        with pytest.warns(bv.BayesvarWarning, match="has no effect"):
            call()


def test_very_few_returns(returns):
    with pytest.warns(bv.BayesvarWarning, match="only 12 returns"):
        bv.fit("normal", returns.iloc[:12])
    with pytest.warns(bv.BayesvarWarning, match="as few as 5 returns"):
        bv.rolling("normal", returns, min_history=5)


@pytest.mark.parametrize(("rule", "period"), [("W-FRI", "week"), ("ME", "month")])
def test_slower_data_have_no_capital_and_no_days(cli, returns, tmp_path, rule, period):
    y = returns.set_axis(pd.date_range("1985-01-01", periods=len(returns), freq=rule))
    prices_of(y).iloc[1:-1].to_csv(tmp_path / "p.csv")
    run = tmp_path / "run"
    first = cli("run", tmp_path / "p.csv", "--model", "normal", "--out", run)
    prices_of(y).iloc[1:].to_csv(tmp_path / "p.csv")
    later = cli("update", run)
    assert later.err.count("warning") == 0
    texts = [first.out, later.out, cli("backtest", run).out, (run / "report.html").read_text()]
    for text in texts:
        assert period in text
        assert not any(x in text for x in ("1-day", "10-day", "next day", "days alpha", "Days<"))
    assert pd.read_csv(run / "capital.csv").empty
    assert bv.load(run).backtest()["multiplier"].isna().all()
    with pytest.raises(bv.InputError, match="daily data"):
        bv.load(run).capital()


def test_paths_that_cannot_fit_in_memory_are_refused_before_any_work(returns, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 16e9)
    with pytest.raises(bv.InputError, match="12.8 GB"):
        bv.rolling("garch", returns, horizon=1000, draws=200_000)


@pytest.mark.parametrize(("memory", "cores", "workers"), [(1e9, 8, 1), (3e9, 8, 3), (64e9, 8, 8)])
def test_workers_fit_the_memory(monkeypatch, memory, cores, workers):
    monkeypatch.setattr(machine, "memory", lambda: memory)
    monkeypatch.setattr(runner, "cores", lambda: cores)
    settings = Settings(Measures(), Sampling(), 100)
    assert runner.default_workers(Inputs({}, name_models("garch", settings), settings)) == workers
