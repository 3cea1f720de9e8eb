"""What people hold, and what they ask of it. The right values are worked out with pandas alone."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesvar as bv
from bayesvar.books.units import as_profit, as_return
from bayesvar.market import market, quotes

QUICK = {"models": "normal", "alpha": 0.05, "horizon": 1}


def prices(days=140, columns="abc", seed=0):
    moves = np.random.default_rng(seed).normal(0, 0.01, (days, len(columns)))
    index = pd.bdate_range("2020", periods=days, name="date")
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), index, list(columns))


def dated_positions(table):
    rows = [[100.0, 200, 0], [300, -100, 50], [0, 0, -400]]
    return pd.DataFrame(rows, table.index[[0, 110, 125]], list("abc"))


def profits(study):
    """As shares of the gross position."""
    return np.expm1(study.posterior().returns / 100)


def test_each_day_is_backtested_on_the_book_that_was_held():
    table = prices()
    book = dated_positions(table)
    study = bv.portfolio(table, positions=book, draws=512)
    held = book.reindex(table.index).ffill()
    money = (held.shift() * table.pct_change()).sum(axis=1)
    gross = held.abs().sum(axis=1)
    one_day, ten_days = (
        study.forecasts.query(f"alpha == 0.01 and horizon == {x}") for x in (1, 10)
    )
    assert set(one_day["model"]) == {"joint"}
    expected = (money / gross.shift()).reindex(one_day["date"])
    np.testing.assert_allclose(np.expm1(one_day["realized"] / 100), expected)
    kept = (held * (table.shift(-10) / table - 1)).sum(axis=1, min_count=1) / gross
    np.testing.assert_allclose(np.expm1(ten_days["realized"] / 100), kept[ten_days["origin"]])
    in_money = -gross[one_day["origin"]].to_numpy() * np.expm1(-one_day["var"] / 100)
    np.testing.assert_allclose(one_day["var_money"], in_money)


@pytest.mark.filterwarnings("ignore:Not in the weights", "ignore:.*rebalanc")
def test_a_model_of_the_books_history_sees_the_book_that_is_held():
    table = prices()
    study = bv.portfolio(table, positions=dated_positions(table), **QUICK)
    alone = bv.portfolio(table, positions={"a": 300, "b": -100, "c": 50}, **QUICK)
    between = slice(table.index[110], table.index[124])
    ours, theirs = (x.forecasts.set_index("origin").loc[between] for x in (study, alone))
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.filterwarnings("ignore:.*rebalanc", "ignore:.*leave out 2 of the 3")
@pytest.mark.parametrize("layout", ["long frame", "long file", "wide file"])
def test_every_layout_of_dated_positions_gives_the_same(layout, cli, tmp_path):
    table = prices().round(6)
    book = dated_positions(table)
    long = book.stack().rename("position").rename_axis(["date", "asset"]).reset_index()
    long = long[long["position"] != 0]
    if layout == "long frame":
        study = bv.portfolio(table, positions=long, **QUICK)
    else:
        table.to_csv(tmp_path / "p.csv")
        (long.set_index("date") if layout == "long file" else book).to_csv(tmp_path / "w.csv")
        options = ["--model", "normal", "--alpha", 0.05, "--horizon", 1, "--no-report"]
        options += ["--weights", tmp_path / "w.csv", "--out", tmp_path / "run"]
        assert cli("portfolio", tmp_path / "p.csv", *options).status == 0
        study = bv.load(tmp_path / "run")
    expected = bv.portfolio(table, positions=book, **QUICK)
    pd.testing.assert_frame_equal(study.forecasts, expected.forecasts)


def test_quantities_in_other_currencies():
    table = prices(columns=["SAP", "SONY", "IBM", "EURUSD", "USDJPY"])
    held, fx = {"SAP": 10, "SONY": -5e4, "IBM": 700}, {"SAP": "EURUSD", "SONY": "1/USDJPY"}
    study = bv.portfolio(table, quantities=held, fx=fx, **QUICK)
    money = table[list(held)] * pd.Series(held)
    money = money.assign(SAP=money["SAP"] * table["EURUSD"], SONY=money["SONY"] / table["USDJPY"])
    gross = money.abs().sum(axis=1)
    np.testing.assert_allclose(profits(study), (money.sum(axis=1).diff() / gross.shift())[1:])
    latest = study.latest.iloc[0]
    assert latest["var_money"] == pytest.approx(-gross.iloc[-1] * np.expm1(-latest["var"] / 100))


@pytest.mark.parametrize("model", ["normal", "joint"])
def test_the_currency_is_a_risk_of_its_own(model):
    table = prices(600, ["SAP", "EURUSD"])
    table["EURUSD"] = table["EURUSD"] ** 2 / 1e4  # four times the share's variance
    options = QUICK | {
        "models": model,
        "min_history": 400,
        "draws": 512 * (model == "joint") or 4000,
    }
    study = bv.portfolio(table, positions={"SAP": 1e6}, fx={"SAP": "EURUSD"}, **options)
    parts = study.contributions(daily=True).groupby("asset")["var"].mean()
    assert parts["EURUSD"] / parts.sum() == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("model", ["normal", "joint", "o-garch"])
@pytest.mark.slow
def test_a_new_listing_does_not_cut_the_books_history(model):
    table = prices(300)
    options = QUICK | {"models": model, "min_history": 280}
    table.iloc[:-60, 2] = np.nan
    with pytest.warns(bv.BayesvarWarning, match=f"Listed late: c .{table.index[-60].date()}"):
        study = bv.portfolio(table, {"a": 0.5, "b": 0.49, "c": 0.01}, **options)
    assert len(study.posterior().returns) == 299
    assert study.latest["var"][0] == pytest.approx(1.645 * np.hypot(0.5, 0.49), rel=0.1)


def test_a_suspension_keeps_the_day_for_the_others():
    table = prices()
    table.iloc[110:113, 0] = np.nan
    with pytest.warns(bv.BayesvarWarning, match="last is carried.* a on 2020-06-03, 2020-06-04"):
        study = bv.portfolio(table, **QUICK)
    np.testing.assert_allclose(profits(study), table.ffill().pct_change().mean(axis=1)[1:])


def test_joint_allows_for_a_suspended_assets_unseen_moves():
    table = prices(300, "ab")
    options = QUICK | {"models": "joint", "min_history": 290, "draws": 512}
    table.iloc[-8:, 0] = np.nan
    with pytest.warns(bv.BayesvarWarning, match="a has no value on 8"):
        study = bv.portfolio(table, {"a": 0.99, "b": 0.01}, **options)
    assert study.latest["var"][0] / study.forecasts["var"][0] == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("kind", ["pnl", "level"])
@pytest.mark.parametrize("model", ["normal", "garch"])
@pytest.mark.slow
def test_profits_and_levels_keep_their_own_units(kind, model, cli, tmp_path):
    changes = 100 * np.log(prices(columns="a")["a"]).diff().dropna()
    series = 1e6 * (
        changes if kind == "pnl" else pd.concat([prices()["a"][:1] * 0, changes]).cumsum()
    )
    assert series.min() < 0
    series.rename("desk").to_csv(tmp_path / "x.csv")
    options = ["--input", kind, "--model", model, "--out", tmp_path / "run"]
    done = cli("run", tmp_path / "x.csv", *options)
    assert done.status == 0
    assert "percent" not in done.out
    assert "Warning" not in done.err
    found, expected = bv.load(tmp_path / "run").latest, bv.rolling(model, changes).latest
    np.testing.assert_allclose(found[["var", "es"]], 1e6 * expected[["var", "es"]], rtol=1e-6)
    assert "own units" in (tmp_path / "run/report.html").read_text()


@pytest.mark.parametrize("model", ["normal", "joint"])
def test_a_book_of_levels_multiplies_their_changes(model):
    levels = prices(columns="ab") - 100
    sizes = {"a": 1000, "b": -500}
    study = bv.portfolio(levels, None, model, quantities=sizes, input="level", horizon=1)
    changes = (levels.diff() @ pd.Series(sizes))[1:]
    np.testing.assert_allclose(study.posterior().returns, changes)
    assert study.latest.query("alpha == 0.05")["var"].item() == pytest.approx(
        1.645 * changes.std(), rel=0.25
    )


def test_a_short_book_says_that_it_is_rebalanced():
    with pytest.warns(bv.BayesvarWarning, match="rebalanced daily"):
        bv.portfolio(prices(columns="a"), None, "normal", positions={"a": -1e6})


def test_the_default_route_shares_out_its_figures_by_covariance():
    table, w = prices(400), np.array([0.7, 0.5, -0.2])
    study = bv.portfolio(table, w, **QUICK)
    parts = table.pct_change()[-250:] * w
    fading = 0.97 ** np.arange(250)[::-1]
    expected = parts.mul(parts.sum(axis=1) * fading, axis=0).sum()
    found = study.contributions()
    assert set(found["method"]) == {"covariance"}
    np.testing.assert_allclose(found["var"], study.latest["var"][0] * expected / expected.sum())
    doubled = study.what_if(weights=w, value=2e6)
    assert doubled["var_change"].abs().max() < 1e-12


def test_stress_replays_todays_book():
    table = prices(600)
    book = {"a": 6e5, "b": -3e5, "c": 1e5}
    found = (
        bv.portfolio(table, positions=book, **QUICK).stress(3).set_index(["scenario", "horizon"])
    )
    found = found.sort_index(kind="stable")
    losses = {x: -(table.pct_change(x) @ pd.Series(book)).dropna() for x in (1, 10)}
    worst = losses[1].nlargest(3)
    assert found.loc[("worst", 1), "end"].tolist() == worst.index.tolist()
    np.testing.assert_allclose(found.loc[("worst", 1), "loss_money"], worst)
    spells = found.loc[("worst", 10)]
    assert spells["loss_money"].iloc[0] == pytest.approx(losses[10].max())
    assert (spells["end"].sort_values().diff().dropna() >= pd.Timedelta(days=14)).all()
    (row,) = found.loc[[("stressed ES", 1)]].itertuples()
    tail = losses[1][row.start : row.end].sort_values(ascending=False).to_numpy()
    assert tail.size == 250
    assert row.loss_money == pytest.approx((tail[:6].sum() + 0.25 * tail[6]) / 6.25)
    assert found.loc[("stressed VaR", 1), "loss_money"].item() == pytest.approx(tail[2])


def test_the_commands_show_contributions_stress_and_what_if(cli, tmp_path):
    table = prices(300, ["SAP", "IBM", "EURUSD"]).round(6)
    table[:-1].to_csv(tmp_path / "p.csv")
    (tmp_path / "w.csv").write_text("asset,quantity,fx\nSAP,100,EURUSD\nIBM,-9000,\n")
    (tmp_path / "t.csv").write_text("asset,quantity\nSAP,100\nIBM,0\n")
    options = ["--weights", tmp_path / "w.csv", "--model", "joint", "--min-history", 290]
    done = cli("portfolio", tmp_path / "p.csv", *options, "--out", (run := tmp_path / "run"))
    assert done.status == 0
    assert "Contributions to" in done.out
    assert "stressed ES" in done.out
    table.to_csv(tmp_path / "p.csv")
    said = json.loads(cli("update", run, "--json").out)
    assert [x["asset"] for x in said["contributions"]] == ["SAP", "IBM", "EURUSD"]
    held, fx = {"SAP": 100, "IBM": -9000}, {"SAP": "EURUSD"}
    whole = bv.portfolio(table, None, "joint", quantities=held, fx=fx, min_history=290)
    pd.testing.assert_frame_equal(bv.load(run).forecasts, whole.forecasts)
    tried = cli("what-if", run, "--weights", tmp_path / "t.csv")
    expected = whole.what_if(quantities={"SAP": 100})["var_money"][0]
    assert tried.status == 0
    assert f"{expected:,.0f}" in tried.out
    assert len(pd.read_csv(run / "daily_contributions.csv")) == 3 * 10
    assert "stressed ES" in (run / "report.html").read_text()


def test_a_day_with_nothing_held_has_no_risk():
    table = prices()
    book = pd.DataFrame({"a": [100.0, 0, 100], "b": 0.0, "c": 0.0}, table.index[[0, 110, 120]])
    rows = bv.portfolio(table, positions=book, **QUICK).forecasts.set_index("origin")
    flat = rows.loc[table.index[110] : table.index[119]]
    assert not flat[["var", "realized", "var_money"]].to_numpy().any()
    assert (rows["var"].drop(flat.index) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": {"a": 1}, "quantities": {"a": 1}}, "but not both"),
        ({"positions": {"a": 1}, "fx": {"a": "z"}}, "exchange rate 'z'"),
        ({"positions": {"a": 1}, "fx": {"a": "b", "b": "c"}}, "is a rate and has one"),
        ({"positions": {"a": 0}}, "all zero"),
        ({"positions": pd.DataFrame({"a": [1]}, pd.to_datetime(["2030"]))}, "after the last price"),
        ({"quantities": {"a": 1}, "input": "level", "value": 5}, "but not both"),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
def test_bad_books_are_refused(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.portfolio(prices(), **options)


@given(st.floats(-5, 5))
def test_a_return_gives_its_profit_back_however_deep_the_loss(profit):
    assert as_profit(as_return(np.array(profit))) == pytest.approx(profit, abs=1e-12)


@pytest.mark.filterwarnings("ignore:.*Listed late")
@pytest.mark.parametrize("off", [0, np.inf, -np.inf])
def test_a_pair_with_a_late_listing_runs_however_its_hedge_is_rounded(off, monkeypatch):
    table, book = prices(260, "ab"), {"a": 1e6, "b": -1e6}
    table.iloc[:150, 1] = np.nan
    round_otherwise(monkeypatch, off)
    options = {"positions": book, "alpha": 0.05, "horizon": 1, "min_history": 259}
    with pytest.warns(bv.BayesvarWarning, match="Listed late"):
        study = bv.portfolio(table, models="joint", draws=512, **options)
    assert study.latest["var"].item() == pytest.approx(1.645 * np.sqrt(0.5), rel=0.3)
    with pytest.raises(bv.InputError, match="listed late.*--from"):
        bv.portfolio(table, models="garch", **options)


def round_otherwise(monkeypatch, towards):
    """As a CPU would whose exponential differs in the last bit."""

    def moved(exact):
        def function(x):
            found = np.asarray(exact(x))
            return np.where(found.view(np.int64) % 2, np.nextafter(found, towards), found)

        return function

    if towards:
        other = SimpleNamespace(**vars(np) | {"expm1": moved(np.expm1), "exp": moved(np.exp)})
        for module in (market, quotes):
            monkeypatch.setattr(module, "np", other)


@pytest.mark.parametrize("book", [{"a": 1, "b": 2}, {"a": 1, "twin": -1}, {"a": 2, "late": 1}])
@pytest.mark.filterwarnings("ignore:.*Listed late")
@pytest.mark.slow
def test_a_folder_keeps_its_past_on_a_cpu_that_rounds_otherwise(book, monkeypatch, tmp_path):
    table = prices()
    table["twin"] = table["a"] * table["c"] ** 1e-5
    table["late"] = table["b"].iloc[30:]
    options = QUICK | {"positions": book, "units": "percent"}
    bv.portfolio(table[list(book)].iloc[:-5], **options).save(tmp_path / "run")
    round_otherwise(monkeypatch, np.inf)
    before = bv.load(tmp_path / "run")
    after = before.update(table[list(book)])
    assert after.first_published.empty
    np.testing.assert_array_equal(after.forecasts["var"].iloc[:-5], before.forecasts["var"])
