"""A book of every type, in money. The right values come from a plain revaluation."""

import json

import numpy as np
import pandas as pd
import pytest
from markets import BOOK, market, profit
from scipy import stats

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
PRICES, YIELDS = market()
QUICK = {"currency": "USD", "alpha": 0.05, "min_history": 112, "draws": 64}
ROUTES = ["historical", "filtered-historical", pytest.param("joint", marks=pytest.mark.slow)]


def studied(book=BOOK, models="historical", prices=PRICES, **options):
    on_curves = any(row.get("type") == "bond" for row in book)
    curves = {"USD": YIELDS[: prices.index[-1]]} if on_curves else None
    return bv.portfolio(prices, None, models, book=book, curves=curves, **QUICK | options)


def weighted_quantile(scenarios, level):
    total = scenarios.drop(columns="weight").sum(axis=1)
    return np.quantile(total, level, weights=scenarios["weight"], method="inverted_cdf")


def test_realized_profit_is_a_plain_revaluation_to_a_cent():
    """The days include a coupon, and an expiry on a Saturday."""
    rows = studied().forecasts.dropna(subset="date")
    spans = zip(rows["origin"], rows["date"], strict=True)
    expected = [sum(profit(row, PRICES, YIELDS, *span) for row in BOOK) for span in spans]
    assert set(rows["horizon"]) == {1, 10}
    np.testing.assert_allclose(rows["realized_money"], expected, rtol=0, atol=0.005)
    assert set(rows["currency"]) == {"USD"}


def test_historical_simulation_and_stress_are_todays_book_on_each_past_move():
    study = studied(prices=PRICES[:114])
    today, tomorrow = PRICES.index[113:115]
    expected = []
    for day in range(1, 114):
        prices = PRICES.iloc[113] * PRICES.iloc[day] / PRICES.iloc[day - 1]
        prices["HY"] = PRICES["HY"].iloc[113] + PRICES["HY"].diff().iloc[day]
        rates = YIELDS.iloc[113] + YIELDS.diff().iloc[day]
        moved = (
            pd.DataFrame([x.iloc[113], y], [today, tomorrow])
            for x, y in ((PRICES, prices), (YIELDS, rates))
        )
        moved = list(moved)
        expected.append([profit(row, *moved, today, tomorrow) for row in BOOK])
    np.testing.assert_allclose(study.scenarios(1).drop(columns="weight"), expected, atol=0.005)
    losses = np.sort(-np.sum(expected, axis=1))[::-1]
    assert study.latest["var_money"][0] == pytest.approx(losses[5])
    np.testing.assert_allclose(study.stress(3)["loss_money"][:3], losses[:3])


@pytest.mark.parametrize("model", ROUTES)
def test_var_contributions_and_what_if_all_come_from_the_scenarios(model):
    study = studied(models=model, prices=PRICES[:116], nav=2e7)
    for row in study.latest.itertuples():
        scenarios = study.scenarios(row.horizon)
        assert scenarios["weight"].sum() == pytest.approx(1)
        assert -weighted_quantile(scenarios, 0.05) == pytest.approx(row.var_money, rel=2e-3)
        assert row.var_nav == pytest.approx(row.var_money / 2e5)
        for by in ("asset", "desk", "type", "currency"):
            parts = study.contributions(0.05, row.horizon, by=by)
            assert parts[by].is_unique
            assert parts["es_money"].sum() == pytest.approx(row.es_money)
    by_type = study.contributions(by="type").set_index("type")["var_money"]
    by_maturity = study.contributions(by="maturity")["var_money"].sum()
    assert by_maturity == pytest.approx(by_type["bond"], rel=1e-4)
    tried = study.what_if(book=BOOK[2:])
    np.testing.assert_allclose(tried["var_money"], study.update(book=BOOK[2:]).latest["var_money"])


@pytest.mark.parametrize("model", ROUTES)
def test_an_option_that_expires_within_the_horizon_is_settled_on_its_own_day(model):
    """A call that is deep in the money moves as its share does, but for two days and not ten."""
    call = {"asset": "IBM", "type": "call", "quantity": 1, "strike": 50, "volatility": 10}
    book = [
        call | {"expiry": PRICES.index[-1] + pd.offsets.BDay(2)},
        {"asset": "IBM", "quantity": 1},
    ]
    scenarios = studied(book, model, min_history=129, draws=16_384).scenarios(10)
    covariance = np.cov(scenarios.iloc[:, :2].T, aweights=scenarios["weight"])
    assert covariance[0] / covariance[1, 1] == pytest.approx([0.2, 0.2], abs=0.04)


def test_a_future_hedges_the_shares_and_leaves_their_currency():
    prices = market(600)[0]
    units = 2e7 / prices["STOXX"].iloc[-1]
    shares = {"asset": "STOXX", "quantity": units, "currency": "EUR"}
    future = shares | {"type": "future", "quantity": -units / 10, "multiplier": 10}
    options = {
        "prices": prices,
        "min_history": 599,
        "horizon": 1,
        "models": "historical:window=599",
    }
    hedged = studied([shares, future], **options)
    euros = studied([{"asset": "EUR", "type": "cash", "quantity": 2e7}], **options)
    dollars = 2e7 * prices["EURUSD"].iloc[-1]
    assert hedged.latest["var_money"].item() == pytest.approx(euros.latest["var_money"].item())
    assert hedged.latest["var_money"].item() == pytest.approx(1.645 * 0.005 * dollars, rel=0.1)
    assert hedged.positions()["value"].tolist() == pytest.approx([dollars, 0])


def test_a_bond_earns_its_carry_and_rolls_down_a_curve_that_stands_still():
    yields = YIELDS.copy()
    yields.iloc[115:] = yields.iloc[115].to_numpy()
    bond = {"asset": "zero", "type": "bond", "quantity": 1e6, "coupon": 0, "maturity": 5}
    with pytest.warns(bv.BayesvarWarning, match="USD has stood still for 5 days or more"):
        study = bv.portfolio(None, None, "historical", book=[bond], curves={"USD": yields}, **QUICK)
    found = study.forecasts.query("horizon == 10").set_index("origin").loc[yields.index[116]]
    years = np.array([5, 5 - 14 / 365])
    rates = np.interp(years, [2, 5], yields.iloc[-1][["2Y", "5Y"]])
    assert found["realized_money"] == pytest.approx(1e6 * np.diff(np.exp(-years * rates / 100))[0])


@pytest.mark.parametrize("model", ["historical", "normal"])
def test_a_book_worth_zero_has_a_var_in_money(model):
    book = [{"asset": "IBM", "position": 1e6}, {"asset": "loan", "type": "cash", "position": -1e6}]
    study = studied(book, model, horizon=1)
    assert study.positions()["value"].sum() == pytest.approx(0, abs=1e-6)
    expected = -1e6 * stats.norm.ppf(0.05) * PRICES["IBM"].pct_change().std()
    assert study.latest["var_money"].item() == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("model", ["historical", "normal", ROUTES[-1]])
def test_a_loss_beyond_the_gross_is_a_breach_like_any_other(model):
    prices = PRICES[["IBM"]].copy()
    prices[125:] *= 2.4
    study = bv.portfolio(prices[:120], None, model, quantities={"IBM": -1000}, **QUICK)
    rows = study.update(prices).forecasts.query("horizon == 1").set_index("date")
    day = rows.loc[prices.index[125]]
    assert day["realized_money"] == pytest.approx(-1000 * prices["IBM"].diff().iloc[125])
    assert -day["realized_money"] > day["gross"]
    assert (rows["var_money"] > 0).all()


def test_a_nav_by_date_is_carried_and_serves_as_the_capital_of_weights(tmp_path):
    navs = pd.Series([1e6, 2e6], PRICES.index[[115, 120]])
    study = bv.portfolio(PRICES[:125], {"IBM": 1}, "normal", nav=navs, horizon=1, **QUICK)
    study.update(PRICES[:128], nav=3e6).save(tmp_path / "run", report=False)
    rows = bv.load(tmp_path / "run").update(PRICES).forecasts.set_index("origin")
    navs[PRICES.index[127]] = 3e6
    expected = navs.reindex(rows.index).ffill()
    np.testing.assert_allclose(rows["var_money"], -expected * np.expm1(-rows["var"] / 100))
    gains = 100 * PRICES["IBM"].pct_change().shift(-1)[rows.index]
    np.testing.assert_allclose(rows["realized_nav"], gains.where(expected.notna()))


def test_a_spread_may_be_negative_and_its_level_may_not_be_revised_unasked():
    prices = PRICES.assign(HY=PRICES["HY"] - 3)
    study = studied(BOOK[8:9], prices=prices[:120])
    rows = study.update(prices, curves={"USD": YIELDS}).forecasts.dropna(subset="date")
    spans = zip(rows["origin"], rows["date"], strict=True)
    expected = [profit(BOOK[8], prices, YIELDS, *span) for span in spans]
    np.testing.assert_allclose(rows["realized_money"], expected, atol=0.005)
    with pytest.raises(bv.InputError, match="HY: the history was revised"):
        study.update(PRICES)
    with pytest.raises(bv.InputError, match="VIX: the history was revised"):
        studied(BOOK[9:10], prices=PRICES[:120]).update(PRICES.assign(VIX=PRICES["VIX"] * 1.1))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    crashed = PRICES.copy()
    crashed.iloc[-1, :3] *= 0.9
    pd.DataFrame(BOOK).replace("equity", "=<b>equity").to_csv("book.csv", index=False)

    def write(days):
        crashed[:days].to_csv("prices.csv")
        YIELDS[:days].to_csv("yields.csv")

    write(125)
    return write


COMMAND = "portfolio prices.csv --book book.csv --currency USD --nav 2e7 --curve USD=yields.csv"
COMMAND += " --model historical --alpha 0.05 --min-history 112"


def test_the_commands_run_update_and_report_it_in_money(cli, files, tmp_path):
    done = cli(*COMMAND.split(), "--out", "run")
    assert done.status == 0, done.err
    expected = studied(prices=PRICES[:125], nav=2e7)
    pd.testing.assert_frame_equal(bv.load("run").forecasts, expected.forecasts)
    assert f"{expected.latest['var_money'][0]:,.0f}" in done.out
    assert "Its NAV is 20,000,000 USD" in done.out
    cli(*COMMAND.split(), "--no-report", "--out", "twin")
    files(130)
    said = json.loads(cli("update", "twin", "--json", "--no-report").out)
    text = cli("update", "run").out
    last = bv.load("run").last_outcomes.iloc[-1]
    lost = f"{-last['realized_money']:,.0f} USD"
    assert f"BREACH: portfolio lost {lost} on" in text
    outcome = [x for x in said["outcomes"] if x["horizon"] == 1][-1]
    assert (outcome["realized_money"], outcome["currency"]) == (last["realized_money"], "USD")
    page = (tmp_path / "run/report.html").read_text()
    assert f"a loss of {lost}" in " ".join(page.split())
    assert "A long position" not in page
    assert "'=<b>equity" in (tmp_path / "run/positions.csv").read_text()
    for name in ("forecasts", "contributions", "stress"):
        assert set(pd.read_csv(f"run/{name}.csv")["currency"]) == {"USD"}
    pd.DataFrame(BOOK[:2]).to_csv("less.csv", index=False)
    tried = bv.load("run").what_if(book=BOOK[:2])["var_money"][0]
    assert f"{tried:,.0f}" in cli("what-if", "run", "--book", "less.csv").out


def test_an_emptied_book_shows_no_old_contributions(cli, files):
    cli(*COMMAND.split(), "--no-report", "--out", "run")
    pd.DataFrame(BOOK[:1]).assign(quantity=0).to_csv("book.csv", index=False)
    assert cli("update", "run").status == 0
    files(130)
    said = json.loads(cli("update", "run", "--json").out)
    assert said["contributions"] == []
    assert {row["var_money"] for row in said["forecasts"]} == {0}


@pytest.mark.parametrize("model", ["normal", "ensemble", "o-garch", "vecm"])
def test_a_route_that_cannot_value_an_instrument_refuses_it(model):
    with pytest.raises(bv.InputError, match=f"{model} cannot price puts, such as SPX"):
        studied([*BOOK[:2], BOOK[9]], model)


def test_so_it_does_in_an_update_and_a_what_if():
    study = bv.portfolio(PRICES, {"IBM": 1}, "historical")
    for ask in (study.update, study.what_if):
        with pytest.raises(bv.InputError, match="cannot price puts"):
            ask(book=[BOOK[9]])


@pytest.mark.parametrize(
    ("row", "change", "message"),
    [
        (0, {"type": "swap"}, "Row 1 of the book .IBM.: its type 'swap' is none of"),
        (0, {"asset": "IBN"}, "'IBN', is no column of the prices. Name one, such as IBM"),
        (0, {"strike": 5}, "a share has no strike"),
        (0, {"gearing": 5.5}, "column 'gearing' holds numbers"),
        (0, {"kind": "share"}, "seems to hold each row's type"),
        (9, {"div yield": "2%"}, "holds numbers"),
        (0, {"": 50}, "has no title"),
        (0, {"model": "high"}, "as a column of results is"),
        (3, {"asset": "JPY account", "currency": None}, "its name suggests a currency"),
        (7, {"credit spread": "HY"}, "seems to hold each row's spread"),
        (7, {"curve": "EUR"}, "Say in the column 'currency'"),
        (0, {"side": "long", "quantity": -5}, "agree with its quantity"),
        (0, {"position": 5}, "needs one size"),
        (0, {"currency": "CHF"}, "Add one named CHFUSD or USDCHF"),
        (0, {"date": "01/02/2021"}, "as YYYY-MM-DD"),
        (5, {"multiplier": 0}, "multiplier must be above zero"),
        (7, {"currency": "EUR"}, "no yield curve EUR"),
        (9, {"volatility": None}, "it has no volatility"),
        (9, {"quantity": None, "position": 5}, "a put has no one size in money"),
        (9, {"expiry": "2020-01-01"}, "Every position has expired"),
        (4, {}, "only cash in its own currency"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(row, change, message):
    with pytest.raises(bv.InputError, match=message):
        studied([BOOK[row] | change])


def test_currencies_need_the_books_own_unless_all_are_the_same():
    with pytest.raises(bv.InputError, match="Start the run with --currency"):
        studied(BOOK[:2], currency=None)
    assert studied(BOOK[1:2], currency=None).about.currency == "EUR"


def test_a_derivative_is_not_held_before_its_market_is_quoted():
    prices = PRICES.assign(VIX=PRICES["VIX"][120:])
    rows = [BOOK[0] | {"date": prices.index[0]}, BOOK[9] | {"date": prices.index[115]}]
    with pytest.raises(bv.InputError, match="but VIX starts on 2021-06-21"):
        studied(rows, prices=prices)


def test_a_file_may_have_a_title_semicolons_and_a_name_that_starts_with_a_hash(tmp_path):
    text = "Holdings of 2 July;;;\n;;;\nAsset;Underlying;Quantity;Desk\n"
    text += "#1 pick;IBM;1 200,5\nSPX;;2\n# BP;;3\n"
    (tmp_path / "book.csv").write_text(text)
    study = bv.portfolio(PRICES, None, "historical", book=tmp_path / "book.csv", **QUICK)
    assert study.positions()[["asset", "quantity"]].to_numpy().tolist() == [
        ["#1 pick", 1200.5],
        ["SPX", 2],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,quantity,\nIBM,10,50", "has no title"),
        ("asset,quantity\nIBM,10%", "quantity '10%' on line 2"),
        ("asset,type,quantity,expiry\nIBM,future,1,Dec 2021", "expiry 'Dec 2021' on line 2"),
        ("date,asset,quantity\n2021-03-01 09:00,IBM,1\n2021-03-01 17:00,IBM,2", "several times on"),
    ],
)
def test_a_file_that_would_need_a_guess_is_refused(text, message, tmp_path):
    (tmp_path / "book.csv").write_text(text)
    with pytest.raises(bv.InputError, match=message):
        bv.portfolio(PRICES, None, "historical", book=tmp_path / "book.csv", **QUICK)


def test_each_weight_is_percent_only_if_it_says_so(tmp_path):
    (tmp_path / "book.csv").write_text("asset,weight\nIBM,25%\nSPX,0.75")
    study = bv.portfolio(PRICES, None, "historical", book=tmp_path / "book.csv", value=100, **QUICK)
    assert study.positions()["value"].tolist() == pytest.approx([25, 75])


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ([BOOK[6] | {"strike": 1 / PRICES["EURUSD"].iloc[-1]}], "not inverted"),
        ([BOOK[1], {"asset": "SAP", "quantity": 5}], "not so on an earlier row"),
        ([BOOK[9] | {"rate": 0.03}], "Write 5% as 5"),
        ([BOOK[9] | {"volatility": 0.2}], "Write 20% as 20"),
    ],
)
def test_a_likely_slip_draws_a_warning(book, message):
    with pytest.warns(bv.BayesvarWarning, match=message):
        studied(book)


def test_a_workbooks_percent_cells_draw_a_warning(tmp_path):
    pd.DataFrame([BOOK[7] | {"coupon": 0.125}]).to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.warns(bv.BayesvarWarning, match="shows 12.5% as 0.125"):
        bv.portfolio(
            None, None, "ewma", book=tmp_path / "book.xlsx", curves={"USD": YIELDS}, **QUICK
        )


def test_a_what_if_names_what_has_expired():
    with pytest.warns(bv.BayesvarWarning, match="SAP .call at 115, to 2021-06-19. has expired"):
        studied(BOOK[10:]).what_if(quantities={"SAP": 5})


def test_after_a_redemption_a_model_of_the_books_history_has_the_risk_of_the_rest():
    bond = BOOK[7] | {"quantity": 1e8, "maturity": PRICES.index[-3]}
    both, alone = (studied(book, "ewma").latest for book in ([BOOK[0], bond], BOOK[:1]))
    np.testing.assert_allclose(both["var_money"], alone["var_money"])


@pytest.mark.parametrize("model", ROUTES[1:])
def test_in_a_crash_implied_volatility_stays_under_its_ceiling(model):
    class Implied(bv.Instrument):
        volatilities = ("VIX",)

        def value(self, quotes):
            return quotes["VIX"]

    prices = PRICES.copy()
    prices.loc[prices.index[-4:], "VIX"] = [35, 60, 45, 80]
    book = [{"instrument": Implied(), "quantity": 1}]
    study = studied(book, model, prices, horizon=20, min_history=129)
    assert 80 + study.scenarios()["Implied"].max() == pytest.approx(160)


def test_a_volatility_is_read_from_a_file_though_its_title_looks_like_a_volume(tmp_path):
    prices = PRICES[["SPX", "IBM", "VIX"]].rename(columns={"VIX": "SPX vol"})
    book = [BOOK[9] | {"volatility": "SPX vol"}]
    prices[:120].to_csv(tmp_path / "p.csv")
    study = bv.portfolio(tmp_path / "p.csv", None, "historical", book=book, **QUICK)
    prices.to_csv(tmp_path / "p.csv")
    expected = studied(book, prices=prices).forecasts
    pd.testing.assert_frame_equal(study.update(tmp_path / "p.csv").forecasts, expected)
