"""Risk by desk and by position, what-if by trades, and the best hedge."""

import numpy as np
import pandas as pd
import pytest
from markets import dollars, plain_loss

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore:Not in the:bayesvar.BayesvarWarning")


def plain_var_and_es(profits, alpha):
    losses = np.sort(-np.asarray(profits))[::-1]
    tail = alpha * losses.size
    return losses[int(np.ceil(tail)) - 1], losses @ np.clip(
        tail - np.arange(losses.size), 0, 1
    ) / tail


def normal_prices(correlation, sds, days=400, seed=1):
    covariance = np.array(correlation) * np.outer(sds, sds) / 1e4
    moves = np.random.default_rng(seed).multivariate_normal([0] * len(sds), covariance, days)
    index = pd.bdate_range("2020-01-01", periods=days)
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), index, list("ABCD")[: len(sds)])


def test_each_desks_figures_are_those_of_its_own_scenarios(fund):
    study, rows, *_ = fund
    profits = study.scenarios(1, model="historical").drop(columns="weight")
    desks = np.array([row["desk"] for row in rows])
    table = study.contributions(0.05, 1, by="desk").query("model == 'historical'").set_index("desk")
    whole = plain_var_and_es(profits.sum(axis=1), 0.05)[0]
    assert list(table.index) == ["equity", "treasury", "rates"]
    for desk, row in table.iterrows():
        alone = plain_var_and_es(profits.loc[:, desks == desk].sum(axis=1), 0.05)
        rest = plain_var_and_es(profits.loc[:, desks != desk].sum(axis=1), 0.05)[0]
        assert (row["standalone_money"], row["standalone_es_money"]) == pytest.approx(alone)
        assert row["without_money"] == pytest.approx(rest)
        assert row["standalone_nav"] == pytest.approx(alone[0] / 2e5)
    assert table["var_money"].sum() == pytest.approx(whole)
    saved = table["standalone_money"].sum() - whole
    assert table["diversification_money"].sum() == pytest.approx(saved)
    assert not table.filter(like="mcse").to_numpy().any()


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_desk_alone_equals_what_if_only_it_were_held(fund, horizon):
    study, rows, *_ = fund
    table = study.contributions(0.01, horizon, by="desk").query("desk == 'equity'")
    alone = study.what_if(book=[row for row in rows if row["desk"] == "equity"])
    alone = alone.query("alpha == 0.01 and horizon == @horizon")
    np.testing.assert_allclose(table["standalone_money"], alone["var_money"], rtol=1e-6)
    np.testing.assert_allclose(table["standalone_es_money"], alone["es_money"], rtol=1e-6)


def test_nested_groups_add_up_to_the_outer_ones(fund):
    study = fund[0]
    nested = study.contributions(by=["desk", "type"])
    outer = study.contributions(by="desk").set_index(["model", "desk"])["var_money"]
    sums = nested.groupby(["model", "desk"], sort=False)["var_money"].sum()
    pd.testing.assert_series_equal(sums, outer)
    cash = study.contributions(by="position").query("position == 'dollars'")
    assert not cash[["var_money", "standalone_money", "marginal"]].to_numpy().any()
    for by, message in [(["desk", "desk"], "twice"), (["desk", "maturity"], "Unknown by")]:
        with pytest.raises(bv.InputError, match=message):
            study.contributions(by=by)


@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("model", ["joint", "ewma"])
def test_marginal_var_is_the_slope_of_what_if(model, side):
    prices = normal_prices([[1, 0.6, 0], [0.6, 1, 0.3], [0, 0.3, 1]], [1, 2, 1.5], days=200)
    held = {"A": 3e6, "B": 1e6, "C": -2e6}
    options = {"alpha": 0.05, "horizon": 1, "min_history": 199, "side": side}
    study = bv.portfolio(prices, positions=held, models=model, **options)
    table = study.contributions(by="position").set_index("position")
    for name in held:
        up, down = (study.what_if(held | {name: held[name] + x}) for x in (3e5, -3e5))
        slope = (up["var_money"] - down["var_money"]).item() / (6e5 if side == "long" else -6e5)
        assert table.loc[name, "marginal"] == pytest.approx(slope, abs=0.002)
        rest = study.what_if({k: x for k, x in held.items() if k != name})["var_money"].item()
        assert table.loc[name, "without_money"] == pytest.approx(rest, rel=0.04)


@pytest.mark.slow
def test_errors_match_the_spread_between_seeds():
    """The small desk is at right angles to the book, along which the paths lean."""
    prices = normal_prices(np.eye(3), [1, 1, 1], days=300)
    sizes = {"A": 5e6, "B": 3e6, "C": -1e6}
    rows = [
        {"asset": k, "position": x, "desk": "small" if k == "C" else "big"}
        for k, x in sizes.items()
    ]
    options = {"alpha": 0.01, "horizon": 10, "min_history": 299, "draws": 2048}
    each = [bv.portfolio(prices, book=rows, seed=seed, **options) for seed in range(24)]
    tables = pd.concat(study.contributions(by="desk") for study in each).groupby("desk")
    for name in ("var", "es", "standalone", "standalone_es"):
        ratios = tables[f"{name}_money"].std() / tables[f"{name}_mcse_money"].mean()
        assert ratios.between(0.6, 1.6).all(), (name, ratios)


def test_exposure_to_a_currency_is_the_gain_if_it_rises(fund):
    study, rows, prices, _ = fund
    table = study.exposures().set_index("currency")
    for code, name, power in [("EUR", "EURUSD", 1), ("GBP", "GBPUSD", 1), ("JPY", "USDJPY", -1)]:
        loss = plain_loss(fund, {name: 1.01**power})
        assert table.loc[code, "exposure_money"] == pytest.approx(-100 * loss)
    assert table.loc["JPY", "value_money"] == pytest.approx(2e8 * dollars(rows[3], prices.iloc[-1]))
    assert table["exposure_money"].sum() == pytest.approx(study.positions()["value"].sum())


def test_trades_add_to_the_book_as_an_update_would_add_them(fund):
    study, rows, *_ = fund
    trades = {"SAP": -10_000, "IBM": -20_000}
    tried = study.what_if(trades=trades)
    whole = [rows[1] | {"quantity": 20_000}, *rows[2:]]
    np.testing.assert_allclose(tried["var_money"], study.what_if(book=whole)["var_money"])
    np.testing.assert_allclose(tried["var_money"], study.update(trades=trades).latest["var_money"])
    ticket = pd.DataFrame(
        {"date": "2021-07-19", "asset": list(trades), "quantity": trades.values()}
    )
    np.testing.assert_allclose(study.what_if(trades=ticket)["var_money"], tried["var_money"])
    with pytest.raises(bv.InputError, match="may hold it already"):
        study.what_if(trades=ticket.assign(date="2021-07-16"))
    with pytest.warns(bv.BayesvarWarning, match="takes the place of all 10"):
        study.what_if(book=[rows[0]])


def test_trades_on_money_keep_the_positions_currency_and_ignore_later_books():
    prices = normal_prices(np.eye(3), [1, 1, 1], days=110).rename(columns={"C": "EURUSD"})
    held = [{"asset": "A", "position": 1e6, "currency": "EUR"}, {"asset": "B", "position": 1e6}]
    options = {"currency": "USD", "models": "historical", "alpha": 0.05, "horizon": 1}
    expected = bv.portfolio(prices, book=held[1:], **options).latest["var_money"].item()
    first, later = prices.index[0], prices.index[-1] + pd.Timedelta(days=9)
    dated = [
        *(row | {"date": first} for row in held),
        *(x | {"date": later, "position": 9} for x in held),
    ]
    with pytest.warns(bv.BayesvarWarning, match="dated after"):
        study = bv.portfolio(prices, book=dated, **options)
    units = -1e6 / (prices["A"] * prices["EURUSD"]).iloc[-1]
    with pytest.warns(bv.BayesvarWarning, match="counts units"):
        assert study.what_if(trades={"A": units})["var_money"].item() == pytest.approx(expected)
    weights = bv.portfolio(
        prices[["A", "B"]], "equal", "historical", value=2e6, alpha=0.05, horizon=1
    )
    sold = weights.what_if(trades={"asset": "A", "position": -1e6})
    assert sold["var_money"].item() == pytest.approx(
        weights.what_if({"B": 1e6})["var_money"].item()
    )


@pytest.mark.parametrize("model", ["joint", "ewma"])
def test_the_best_hedge_of_a_normal_book_is_its_beta(model):
    prices = normal_prices([[1, 0.9], [0.9, 1]], [2, 1])
    study = bv.portfolio(prices, quantities={"A": 1e4}, models=model, horizon=1, min_history=399)
    best = study.hedge("B").iloc[0]
    assert best["exposure"] == pytest.approx(-1.8e4 * prices["A"].iloc[-1], rel=0.12)
    assert best["exposure"] == pytest.approx(best["quantity"] * prices["B"].iloc[-1])
    near = [
        study.what_if(trades={"B": best["quantity"] * x})["var_money"][0] for x in (0.8, 1, 1.2)
    ]
    assert near[1] == pytest.approx(best["var_money"], rel=0.01)
    assert near[0] > near[1] < near[2]
    assert study.hedge("A")["quantity"].item() == pytest.approx(-1e4)


def test_no_size_of_a_hedge_does_better_on_history(fund):
    study = fund[0]
    profits = study.scenarios(1, model="historical").drop(columns="weight")
    for name, held in [("STOXX", -70), ("SPX", 9)]:
        best = study.hedge(name, 0.05).iloc[0]

        def var(quantity, name=name, held=held):
            return plain_var_and_es(profits.sum(axis=1) + quantity / held * profits[name], 0.05)[0]

        assert best["var_money"] == pytest.approx(var(best["quantity"]))
        assert best["var_money"] <= 1.002 * min(map(var, np.linspace(-30, 30, 3001) * held))


def test_a_hedge_is_one_row_with_no_size(fund):
    future = {"asset": "SPX", "type": "future", "multiplier": 50}
    best = fund[0].hedge(future).iloc[1]
    tried = fund[0].what_if(trades=future | {"quantity": best["quantity"]})
    assert tried["var_money"][4] == pytest.approx(best["var_money"], rel=1e-4)
    for given, message in [
        (future | {"quantity": 1}, "Leave out its 'quantity'"),
        ([future, future], "one instrument"),
        ("dollars", "does not move"),
        ("SPY", "SPY"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            fund[0].hedge(given)


def test_a_trade_takes_what_it_leaves_out_from_the_position(fund):
    study = fund[0]
    closing = [{"asset": "STOXX", "type": "future", "quantity": 70}]
    closing.append({"asset": "SAP", "quantity": -30_000, "desk": "equity"})
    left = study.update(trades=closing).positions()
    assert set(study.positions()["asset"]) - set(left["asset"]) == {"STOXX", "SAP"}
    moved = study.update(trades=[{"asset": "SAP", "quantity": 5, "desk": "new"}]).positions()
    assert moved.query("asset == 'SAP'")["currency"].tolist() == ["EUR", "EUR"]
    with pytest.raises(bv.InputError, match="no share"):
        study.what_if(trades=[{"asset": "STOXX", "quantity": 70, "desk": "equity"}])


def test_trades_that_are_repeated_or_that_could_mean_either_sign(fund):
    prices = fund[2]
    once = bv.portfolio(prices, quantities={"IBM": 9}, models="ewma").update(trades={"IBM": 5})
    with pytest.warns(bv.BayesvarWarning, match="added again"):
        once.update(trades={"IBM": 5})
    short = bv.portfolio(prices, quantities={"IBM": 9}, models="ewma", side="short")
    for question in (short.what_if, short.update):
        with pytest.raises(bv.InputError, match="side short"):
            question(trades={"IBM": 5})
    with pytest.raises(bv.InputError, match="side short"):
        short.hedge("SPX")


def test_tags_that_differ_in_case_are_two_desks_in_limits_too(fund):
    rows = [{"asset": k, "quantity": 9, "desk": x} for k, x in {"IBM": "A", "SPX": "a"}.items()]
    study = bv.portfolio(fund[2], book=rows, models="historical")
    limits = study.limits({"measure": "VaR", "limit": 9, "group": ["desk:A", "desk:a"]})
    alone = study.contributions(by="desk")["standalone_money"]
    np.testing.assert_allclose(limits["figure_money"], alone)
