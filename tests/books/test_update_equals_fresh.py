"""An update equals a fresh run, whatever was traded, listed, delisted, closed or revised."""

import json

import numpy as np
import pandas as pd
import pytest
from markets import BOOK, market

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
DAYS = 75
SHARES = ["IBM", "SPX", "SAP", "STOXX", "BP"]
QUICK = {"alpha": 0.1, "horizon": [1, 3], "min_history": 32, "draws": 64, "currency": "USD"}


class World:
    """Prices with holidays, listings and delistings, and a book that is traded now and then."""

    def __init__(self, seed, derivatives):
        self.rng = rng = np.random.default_rng(seed)
        self.prices, self.yields = market(DAYS, seed)
        self.days = self.prices.index
        holidays = rng.random(self.prices.shape) < 0.06
        holidays[0] = False
        self.prices = self.prices.mask(holidays)
        self.yields = self.yields[(rng.random(DAYS) > 0.06) | (np.arange(DAYS) == 0)]
        late, delisted, *_ = rng.permutation(SHARES)
        self.prices.loc[: self.days[rng.integers(5, 60)], late] = np.nan
        self.prices.loc[self.days[rng.integers(42, 70)] :, delisted] = np.nan
        self.yields.loc[: self.days[rng.integers(30, 70)], "2Y"] = np.nan
        self.others = BOOK[3:] if derivatives else []
        self.rows = []

    def trade(self, day):
        """Return a new whole book, which has a share that is quoted on that day."""
        listed = self.prices[: day if self.rows else self.days[0]].notna().any()
        quoted = [name for name in SHARES if listed[name] and pd.notna(self.prices.at[day, name])]
        held = self.rng.permutation(quoted)[: self.rng.integers(1, 4)]
        abroad = {"SAP": "EUR", "STOXX": "EUR", "BP": "GBX"}
        rows = [
            {"asset": name, "quantity": self.rng.integers(1, 9) * self.rng.choice([1000, -400])}
            | {"currency": abroad.get(name, "USD")}
            for name in held.tolist()
        ]
        others = [row for row in self.others if listed.get(row["asset"], True)]
        rows += [row for row in others if self.rng.random() < 0.3]
        self.rows += [row | {"date": day} for row in rows]
        return rows

    def revise(self, until):
        day = self.days[self.rng.integers(1, until)]
        self.prices.loc[day, self.rng.choice(self.prices.columns)] *= 1.02
        if self.rng.random() < 0.3 and day in self.yields.index:
            self.yields.loc[day, "5Y"] += 0.05

    def known(self, last, first=0):
        """A column that has no value yet is not in the table at all."""
        span = slice(self.days[first], self.days[last])
        listed = self.prices[: self.days[last]].notna().any()
        curves = {"USD": self.yields[span].dropna(axis=1, how="all")} if self.others else None
        return self.prices.loc[span, listed], curves

    def fresh(self, last, models):
        prices, curves = self.known(last)
        return bv.portfolio(prices, None, models, book=self.rows, curves=curves, **QUICK)

    def lived_through(self, models):
        """Return a study that has learned of it all day by day, through a folder or in memory."""
        rng = self.rng
        self.trade(self.days[rng.integers(0, 36)])
        last = 40
        study = self.fresh(last, models)
        while last < DAYS - 1:
            before = last
            last = min(DAYS - 1, last + rng.integers(1, 9))
            revised = rng.random() < 0.25
            if revised:
                self.revise(before)
            news = {"rebuild": revised}
            way = rng.choice(["none", "undated", "new rows", "whole table"])
            if way != "none":
                day = self.days[last if way == "undated" else rng.integers(before + 1, last + 1)]
                rows = self.trade(day)
                dated = [row | {"date": day} for row in rows]
                news["book"] = {"undated": rows, "new rows": dated, "whole table": self.rows}[way]
            prices, curves = self.known(last, 0 if revised or rng.random() < 0.5 else before - 4)
            study = study.update(prices, curves=curves, **news)
        return study


def assert_same_results(study, fresh):
    pd.testing.assert_frame_equal(study.forecasts, fresh.forecasts, rtol=1e-7, atol=1e-9)
    keys = ["model", "origin", "asset"]
    ours, theirs = (
        x.contributions(daily=True).set_index(keys).sort_index() for x in (study, fresh)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-3)
    pd.testing.assert_frame_equal(study.stress(2), fresh.stress(2))


@pytest.mark.parametrize("seed", range(12))
def test_any_sequence_of_events_ends_as_a_fresh_run(seed):
    derivatives = seed % 2
    models = ["historical", "filtered-historical" if derivatives else "normal"]
    world = World(seed, derivatives)
    assert_same_results(world.lived_through(models), world.fresh(DAYS - 1, models))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 106))
def test_so_it_does_under_joint(seed, tmp_path):
    world = World(seed, derivatives=seed % 2)
    world.lived_through("joint").save(tmp_path / "run", report=False)
    assert_same_results(bv.load(tmp_path / "run"), world.fresh(DAYS - 1, "joint"))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["vecm", "o-garch", "garch"])
def test_so_it_does_under_the_other_routes(model):
    prices = market(150)[0][SHARES[:4]]
    prices.iloc[:20, 3] = np.nan
    prices.iloc[[60, 131], 2] = np.nan
    sizes = [[5e5, -2e5, 0, 0], [0, 1e5, 3e5, 0], [1e5, 0, 0, 2e5]]
    dated = pd.DataFrame(sizes, prices.index[[0, 125, 140]], prices.columns)
    options = QUICK | {"models": model, "min_history": 120}
    study = bv.portfolio(prices.iloc[:122, :2], positions=dated.iloc[:1, :2], **options)
    for day, sizes in dated[1:].iterrows():
        study = study.update(prices[:day], positions=sizes[::-1])
    assert_same_results(study.update(prices), bv.portfolio(prices, positions=dated, **options))


def test_a_fall_is_seen_after_the_first_books_share_is_delisted(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = market(130)[0][["IBM", "SAP"]]
    prices.iloc[121:, 0] = np.nan
    prices.iloc[-1, 1] = 0.8 * prices.iloc[-2, 1]
    prices[:115].to_csv("p.csv")
    (tmp_path / "held.csv").write_text("asset,position\nIBM,1000000\n")
    options = ["--weights", "held.csv", "--model", "normal", "--no-report", "--out", "run"]
    cli("portfolio", "p.csv", *options)
    (tmp_path / "held.csv").write_text("asset,position\nSAP,1000000\n")
    cli("update", "run", "--no-report")
    prices.to_csv("p.csv")
    said = json.loads(cli("update", "run", "--json", "--no-report").out)
    assert said["new_days"] == {"portfolio": 15}
    last = [x for x in said["outcomes"] if x["horizon"] == 1][-1]
    assert (last["exceeded"], last["realized_money"]) == (True, pytest.approx(-2e5))


@pytest.mark.parametrize("moved_to", [101, 112])
def test_a_rebuild_takes_a_changed_first_date(moved_to):
    prices = market()[0][["IBM", "SAP"]]
    options = {"models": "normal", "alpha": 0.05, "horizon": 1}

    def dated(first):
        return pd.DataFrame([[5, 0], [3, 4]], prices.index[[first, 120]], prices.columns)

    study = bv.portfolio(prices, quantities=dated(106), **options)
    with pytest.raises(bv.InputError, match="positions (were revised|now start).*--rebuild"):
        study.update(quantities=dated(moved_to))
    rebuilt = study.update(quantities=dated(moved_to), rebuild=True)
    assert rebuilt.forecasts["origin"].min() == prices.index[moved_to]
    assert_same_results(rebuilt, bv.portfolio(prices, quantities=dated(moved_to), **options))


def test_a_rebuild_does_not_take_todays_statement_for_a_new_first_date():
    prices = market()[0][["IBM"]]
    first, today = (pd.DataFrame({"IBM": 5}, prices.index[[day]]) for day in (0, -1))
    study = bv.portfolio(prices[:-1], None, "normal", quantities=first)
    later = study.update(prices, quantities=today, rebuild=True)
    assert_same_results(later, bv.portfolio(prices, None, "normal", quantities=first))


def test_a_rebuild_takes_earlier_prices():
    prices = market(150)[0][["IBM", "SAP"]]
    rebuilt = bv.portfolio(prices[20:], models="normal").update(prices, rebuild=True)
    assert_same_results(rebuilt, bv.portfolio(prices, models="normal"))


def test_a_column_that_is_not_held_is_still_followed_after_a_revision():
    prices = market(160)[0][["IBM", "SAP"]]
    options = {"positions": {"IBM": 1e6}, "models": "joint", "horizon": 1, "draws": 64}
    study = bv.portfolio(prices[:125], min_history=120, **options)
    prices.iloc[118, 1] *= 1.01
    later = study.update(prices)
    assert later.first_published.empty
    assert later.revisions["of"].tolist() == ["SAP"]
    fresh = bv.portfolio(prices, min_history=120, **options)
    pd.testing.assert_frame_equal(later.what_if({"SAP": 1e6}), fresh.what_if({"SAP": 1e6}))


def test_what_if_warns_of_a_column_that_has_stopped():
    prices = market()[0][["IBM", "SAP"]]
    study = bv.portfolio(prices[:110], {"IBM": 1}, "normal").update(prices[["IBM"]])
    with pytest.warns(bv.BayesvarWarning, match="SAP has no value on 20 later days"):
        study.what_if({"SAP": 1e6})


def test_positions_dated_after_the_last_close_get_a_note_and_apply_in_time():
    prices = market()[0][["IBM", "SAP"]]
    dated = pd.DataFrame([[5, 0], [0, 4]], prices.index[[0, 125]], prices.columns)
    with pytest.warns(bv.BayesvarWarning, match=f"{prices.index[125].date()} are dated after"):
        study = bv.portfolio(prices[:120], None, "normal", quantities=dated)
    assert_same_results(
        study.update(prices), bv.portfolio(prices, None, "normal", quantities=dated)
    )


def test_an_update_picks_up_a_new_maturity():
    yields = market()[1]
    yields.iloc[:122, 1] = np.nan
    yields["2Y"] += 0.5
    bond = {"face": 100, "coupon": 0, "maturity": 2}
    options = {"horizon": 1, "min_history": 118, "draws": 64}
    later = bv.bonds(yields[:120].drop(columns="2Y"), bond, **options).update(yields)
    assert later.durations()["price"].item() == pytest.approx(
        100 * np.exp(-yields["2Y"].iloc[-1] / 50)
    )
    assert later.first_published.empty
    assert_same_results(later, bv.bonds(yields, bond, **options))


def test_a_split_is_named_and_a_rebuild_restates_it():
    prices = market()[0][["IBM", "SPX"]]
    before = prices[:-3] * [4, 1]
    study = bv.portfolio(before, None, "normal", quantities={"IBM": 1000, "SPX": -10})
    with pytest.warns(bv.BayesvarWarning, match="IBM: its prices .* rescaled by 0.25, as after a"):
        study.update(prices)
    restated = pd.DataFrame({"IBM": 4000, "SPX": -10}, prices.index[:1])
    rebuilt = study.update(prices, quantities=restated, rebuild=True)
    assert_same_results(rebuilt, bv.portfolio(prices, None, "normal", quantities=restated))


def test_a_rescaled_rate_of_exchange_is_a_revision():
    prices = market()[0][["USDJPY"]]
    options = {"book": BOOK[3], "currency": "USD", "models": "historical", "horizon": 1}
    study = bv.portfolio(prices / 100, **options)
    with pytest.raises(bv.InputError, match="USDJPY: the history was revised"):
        study.update(prices)
    assert_same_results(study.update(prices, rebuild=True), bv.portfolio(prices, **options))
