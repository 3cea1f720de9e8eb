"""Basel 2.5, FRTB and actual profits, against plain calculations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import dollars, market, worth
from scipy import stats

import bayesvar as bv
from bayesvar.risk.stress_years import worst_year

pytestmark = pytest.mark.filterwarnings("ignore:Not in the|Listed late:bayesvar.BayesvarWarning")
ROWS = [
    {"asset": "IBM", "quantity": 20_000},
    {"asset": "SAP", "quantity": 30_000, "currency": "EUR"},
    {"asset": "BP", "quantity": -3_000, "sector": "oil"},
    {"asset": "junk", "type": "bond", "quantity": 2e6, "coupon": 8, "maturity": "2024-12-10"}
    | {"spread": "HY", "frequency": 1},
    {"asset": "SPX", "type": "put", "quantity": -900, "strike": 3900, "expiry": "2023-09-15"}
    | {"volatility": "VIX"},
]
# Each factor's risk class and liquidity horizon.
FACTORS = {"IBM": ("equity", 10), "SAP": ("equity", 20), "SPX": ("equity", 10)}
FACTORS |= {"VIX": ("equity", 20), "BP": ("commodities", 20), "EURUSD": ("fx", 10)}
FACTORS |= {"HY": ("credit", 60), "curve": ("rates", 10)}
CLASSES = {"SAP": "small-equity", "sector:oil": "energy", "junk": "corporate-high-yield"}
OPTIONS = {"currency": "USD", "models": "historical", "alpha": 0.01}


def es(losses):
    worst = np.sort(losses)[::-1]
    tail = 0.025 * worst.size
    return (worst[: int(tail)].sum() + tail % 1 * worst[int(tail)]) / tail


def plain_worst(losses):
    by_start = [es(losses[first : first + 241]) for first in range(len(losses) - 240)]
    return int(np.argmax(np.array(by_start) >= max(by_start) - 1e-9 * np.abs(losses).max()))


def plain_losses(prices, yields, starts, moved=FACTORS):
    """Return today's loss if those factors at once make their ten-day moves from each start."""
    day, then, rates = prices.index[-1], prices.iloc[-1], yields.iloc[-1].to_numpy()
    levels, curves = prices.to_dict("records"), yields.to_numpy()
    before = [worth(row, then, rates, day, day) * dollars(row, then) for row in ROWS]
    losses = []
    for start in starts:
        first, last, now = levels[start], levels[start + 10], then.to_dict()
        for name in set(moved) - {"curve", "HY"}:
            now[name] *= last[name] / first[name]
        now["HY"] += (last["HY"] - first["HY"]) * ("HY" in moved)
        later = rates + (curves[start + 10] - curves[start]) * ("curve" in moved)
        is_moved = [row is not ROWS[3] or {"HY", "curve"} & set(moved) for row in ROWS]
        losses.append(
            -sum(
                row["quantity"] * (worth(row, now, later, day, day) * dollars(row, now) - value)
                for row, value, moves in zip(ROWS, before, is_moved, strict=True)
                if moves
            )
        )
    return np.array(losses)


@pytest.fixture(scope="module")
def book():
    prices, yields = market(days=381)
    prices.iloc[40:60, :5] *= np.r_[np.linspace(1, 0.7, 10), np.linspace(0.7, 1, 10)][:, None]
    return bv.portfolio(prices, book=ROWS, curves={"USD": yields}, **OPTIONS), prices, yields


@given(st.integers(0, 10**6), st.integers(241, 900), st.sampled_from([0, 1, 9]))
def test_the_search_finds_the_worst_year(seed, size, digits):
    losses = np.random.default_rng(seed).standard_t(3, size).round(digits)
    assert worst_year(losses) == plain_worst(losses)


@pytest.mark.parametrize("side", ["long", "short"])
def test_basel_2_5_of_one_series(side):
    returns = bv.example("usdpln").loc["2007-06":].iloc[:600]
    study = bv.rolling("normal", returns, 0.01, side=side, value=1e6, units="percent")
    sign = 1 if side == "long" else -1
    losses = -sign * 1e6 * np.expm1(returns.rolling(10).sum().to_numpy()[9:] / 100)
    stressed = []
    for close in range(541, 601):
        searched = close - close % 5
        first = plain_worst(-sign * returns[:searched].rolling(10).sum().to_numpy()[9:])
        stressed.append(np.sort(losses[first : first + 241])[-3])
    old, new = (study.capital(rule).iloc[-1] for rule in ("basel", "basel-2.5"))
    added = max(stressed[-1], old["multiplier"] * np.mean(stressed))
    assert new["capital_money"] == pytest.approx(old["capital_money"] + added)
    assert (old["rule"], new["rule"]) == ("basel-1996", "basel-2.5")
    assert new[["stress_start", "stress_end"]].tolist() == list(returns.index[[first, first + 249]])
    fractions = bv.rolling("normal", returns / 100, 0.01, side=side, value=1e6, units="fraction")
    assert fractions.capital("basel-2.5")["capital_money"].iloc[-1] == pytest.approx(
        new["capital_money"]
    )


def test_frtb_of_one_series_is_its_stressed_es_over_its_liquidity_horizon():
    returns = bv.example("usdpln").iloc[:420]
    study = bv.rolling("normal", returns, 0.01, 1)
    window = returns.index[[9, 259]]
    expected = es(-returns[10:260].rolling(10).sum().dropna().to_numpy())
    for classes, days in [(None, 20), ({"usdpln": "other-commodity"}, 60)]:
        last = study.capital("frtb", stress_window=tuple(window), risk_classes=classes).iloc[-1]
        assert last["imcc"] == pytest.approx(expected * np.sqrt(days / 10))
        assert last["multiplier"] == study.backtest()["frtb_multiplier"].item()
        assert last["capital"] == pytest.approx(last["multiplier"] * last["imcc"])


@pytest.mark.slow
def test_both_rules_on_a_mixed_book(book):
    study, prices, yields = book
    losses = plain_losses(prices, yields, range(371))
    first = plain_worst(-np.log1p(-losses / study.latest["gross"][0]))
    starts = range(first, first + 241)
    stressed = study.capital("basel-2.5").iloc[-1]
    assert stressed["stressed_var_money"] == pytest.approx(np.sort(losses[starts])[-3])
    known = {}

    def adjusted(classes):
        total = 0.0
        for before, days in [(0, 10), (10, 20), (20, 40), (40, 60), (60, 120)]:
            moved = tuple(k for k, (own, x) in FACTORS.items() if own in classes and x >= days)
            if moved not in known:
                known[moved] = es(plain_losses(prices, yields, starts, moved)) if moved else 0
            total += known[moved] ** 2 * (days - before) / 10
        return np.sqrt(total)

    broad = ["rates", "credit", "equity", "commodities", "fx"]
    table = study.capital("frtb", risk_classes=CLASSES)
    last = table.iloc[-1]
    for name in broad:
        assert last[f"es_{name}_money"] == pytest.approx(adjusted([name]))
    assert last["imcc_money"] == pytest.approx(
        (adjusted(broad) + sum(adjusted([x]) for x in broad)) / 2
    )
    assert last["assumed"] == "2 prices as large-equity"


def test_capital_rests_on_the_past_alone(book):
    study, prices, yields = book
    short = bv.portfolio(prices[:-13], book=ROWS, curves={"USD": yields[:-13]}, **OPTIONS)
    for rule in ("basel", "paper", "basel-2.5", "frtb"):
        whole, earlier = study.capital(rule), short.capital(rule)
        pd.testing.assert_frame_equal(whole[: len(earlier)], earlier)
        latest = whole.tail(1).reset_index(drop=True)
        pd.testing.assert_frame_equal(study.capital(rule, latest=True), latest)
    late = study.capital("frtb", stress_window=tuple(prices.index[[120, 370]])).set_index("origin")
    assert late["imcc"].first_valid_index() == prices.index[370]


def test_a_factor_with_no_quotes_in_the_stress_year_scales_the_rest():
    prices = market(days=560)[0][["IBM", "SAP", "SPX"]]
    prices.iloc[:280, 1] = np.nan
    held = {"IBM": 2e6, "SAP": 1e6}
    study = bv.portfolio(prices, positions=held, models="ewma", alpha=0.01, horizon=1)
    spells = -(prices / prices.shift(10) - 1)[10:] * pd.Series(held)
    ratio = es(spells[-241:].sum(axis=1)) / es(spells["IBM"][-241:])
    assert ratio > 1.2
    last = study.capital("frtb", stress_window=tuple(prices.index[[0, 250]]), latest=True)
    assert last["imcc_money"].item() == pytest.approx(es(spells["IBM"][:241]) * ratio)


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ("basel", {"stress_window": "2021-01-04:2021-12-31"}, "Only the rules"),
        ("basel-2.5", {"stress_window": "2021-01-04:2021-02-04"}, "has 23 days"),
        ("basel-2.5", {"stress_window": "2008-01-04:2009-01-04"}, "not within the history"),
        ("basel-2.5", {"risk_classes": {"BP": "energy"}}, "Only the rule frtb"),
        ("frtb", {"risk_classes": {"BP": "oil"}}, "Unknown risk class"),
        ("frtb", {"risk_classes": {"Shell": "energy"}}, "no factor"),
        ("frtb", {"risk_classes": {"oil": "sovereign"}}, "has a spread"),
    ],
)
def test_options_that_are_refused(book, rule, options, message):
    with pytest.raises(bv.InputError, match=message):
        book[0].capital(rule, **options)


def one_day(study):
    return study.forecasts.query("horizon == 1").dropna(subset="date").set_index("date")


@pytest.mark.parametrize(("noise", "zone"), [(0.3, "green"), (0.85, "yellow"), (1.6, "red")])
def test_actual_profits_are_backtested_and_attributed(book, noise, zone):
    study = book[0]
    days = one_day(study)
    hypothetical = days["realized_money"]
    errors = np.random.default_rng(0).normal(0, noise * hypothetical.std(), len(days))
    actual = (hypothetical + errors) / np.hypot(1, noise * (zone != "red"))
    table = study.backtest(actual=actual)
    pd.testing.assert_frame_equal(table[study.backtest().columns], study.backtest())
    row = table.iloc[0]
    plain = bv.backtest(actual, days["var_money"], 0.01)
    for name in ("n", "exceedances", "binomial_p", "verdict", "recent_zone"):
        assert row[f"actual_{name}"] == plain[name]
    last = actual[-250:], hypothetical[-250:]
    assert row["spearman"] == pytest.approx(np.corrcoef(*map(stats.rankdata, last))[0, 1])
    gaps = [abs((last[0] <= x).mean() - (last[1] <= x).mean()) for x in pd.concat(last)]
    assert (row["ks_distance"], row["attribution_zone"]) == (pytest.approx(max(gaps)), zone)


def test_attached_profits_stay_with_the_run_and_raise_the_multiplier(book, tmp_path):
    days = one_day(book[0])
    actual = days["realized_money"].clip(lower=-0.99 * days["var_money"])
    actual.iloc[-7:] = -1.01 * days["var_money"][-7:]
    study = book[0].update(actual=actual[:-3]).update(actual=actual[-5:])
    study.save(tmp_path / "run", report=False)
    study = bv.load(tmp_path / "run")
    assert study.backtest()["actual_exceedances"][0] == 7
    assert pd.read_csv(tmp_path / "run/backtest.csv")["actual_exceedances"][0] == 7
    multipliers = [study.capital(x, latest=True)["multiplier"][0] for x in ("basel-2.5", "frtb")]
    assert multipliers == [3.65, 1.83]
    pd.testing.assert_frame_equal(study.capital(), book[0].capital())


def test_doubtful_actual_profits(book):
    study = book[0]
    profits = one_day(study)["realized_money"]
    for actual, message in [
        (profits / 1000, "times the size"),
        (-profits, "hardly move"),
        (profits.shift(), "hardly move"),
        (profits[:-6], "lack 6 recent days"),
    ]:
        with pytest.warns(bv.BayesvarWarning, match=message):
            study.backtest(actual=actual)
    for actual, message in [
        (profits.to_numpy(), "with their dates"),
        (profits.shift(-999, "D"), "end on"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            study.backtest(actual=actual)
    with pytest.raises(bv.InputError, match="Give --value"):
        bv.rolling("normal", bv.example()[:110]).backtest(actual=profits)
