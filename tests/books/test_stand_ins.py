"""A price that is listed late: its proxy, or the factors that it has moved with since."""

import numpy as np
import pandas as pd
import pytest

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
CRASH, LISTING, DAYS = 150, 300, 420
BOOK = pd.DataFrame({"asset": ["share", "bonds", "bills"], "position": 1e6})
PROXIED = BOOK.assign(proxy=["twin", None, None])
QUICK = {"models": "historical", "horizon": 1, "min_history": DAYS - 10}


@pytest.fixture
def whole():
    """A share with a beta of 1.5, which falls 12% in a crash that leaves the bonds alone."""
    rng = np.random.default_rng(0)
    index = rng.standard_normal(DAYS)
    index[CRASH] = -8
    share = 1.5 * index + rng.normal(0, 0.4, DAYS)
    quiet = rng.normal(0, 0.1, (2, DAYS))
    returns = pd.DataFrame({"share": share, "bonds": quiet[0], "bills": quiet[1], "index": index})
    prices = 100 * np.exp(returns.cumsum() / 100).set_axis(pd.bdate_range("2019", periods=DAYS))
    return prices.assign(twin=3 * prices["share"])


def late(prices, *columns):
    cut = prices[["share", "bonds", "bills", *columns]].copy()
    cut.iloc[:LISTING, 0] = np.nan
    return cut


def test_a_perfect_proxy_gives_the_figures_of_the_whole_history(whole):
    options = QUICK | {"models": ["historical", "normal", "joint"], "draws": 128}
    with pytest.warns(bv.BayesvarWarning, match="share moves as twin up to 2020-02-25"):
        proxied = bv.portfolio(late(whole, "twin"), book=PROXIED, **options)
    true = bv.portfolio(whole, book=BOOK, **options)
    np.testing.assert_allclose(proxied.stress()["loss_money"], true.stress()["loss_money"])
    np.testing.assert_allclose(proxied.forecasts["var_money"], true.forecasts["var_money"], 1e-6)
    assert not true.stress()["stand_ins"].any()


def test_without_a_proxy_it_follows_the_factor_that_it_has_moved_with(whole):
    found = bv.portfolio(late(whole, "index"), book=BOOK, **QUICK).stress(20)
    true = bv.portfolio(whole, book=BOOK, **QUICK).stress(20)
    assert found["start"][0] == whole.index[CRASH]
    assert found["loss_money"][0] == pytest.approx(true["loss_money"][0], rel=0.1)
    marked = found["stand_ins"] == "share"
    assert marked.equals(found["start"] <= whole.index[LISTING])
    assert not marked.all()


def test_with_no_such_factor_it_keeps_its_own_volatility(whole):
    ordinary = whole.drop(whole.index[: CRASH + 1])
    cut = late(whole).loc[ordinary.index]
    cut.iloc[:-40, 0] = np.nan
    options = QUICK | {"min_history": len(cut) - 1, "alpha": 0.05}
    found, true = (bv.portfolio(x, book=BOOK, **options).latest for x in (cut, ordinary))
    assert found["var_money"].item() == pytest.approx(true["var_money"].item(), rel=0.3)


def test_a_proxy_is_saved_and_a_new_one_needs_a_rebuild(whole, tmp_path):
    prices = late(whole, "twin")
    dated = {name: x.assign(date=prices.index[0]) for name, x in [("no", BOOK), ("yes", PROXIED)]}
    fresh = bv.portfolio(prices, book=dated["yes"], **QUICK).forecasts
    bv.portfolio(prices[:-4], book=dated["yes"], **QUICK).save(tmp_path / "run")
    pd.testing.assert_frame_equal(bv.load(tmp_path / "run").update(prices).forecasts, fresh)
    without = bv.portfolio(prices[:-4], book=dated["no"], **QUICK)
    with pytest.raises(bv.InputError, match="new proxy of share changes days that are past"):
        without.update(prices, book=PROXIED)
    rebuilt = without.update(prices, book=dated["yes"], rebuild=True)
    pd.testing.assert_frame_equal(rebuilt.forecasts, fresh)


def test_buying_a_new_listing_with_a_proxy_equals_a_fresh_run(whole, tmp_path):
    prices = late(whole, "twin")
    options = QUICK | {"models": "joint", "draws": 128}
    first = BOOK[1:].assign(date=prices.index[0])
    both = pd.concat([first, PROXIED.assign(date=prices.index[-3])], ignore_index=True)
    bv.portfolio(prices[:-4], book=first, **options).save(tmp_path / "run")
    bv.load(tmp_path / "run").update(prices, book=both).save(tmp_path / "run")
    fresh = bv.portfolio(prices, book=both, **options)
    pd.testing.assert_frame_equal(bv.load(tmp_path / "run").forecasts, fresh.forecasts)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"proxy": "twni"}], "its proxy, 'twni', is no column .* such as twin"),
        ([{"proxy": "share"}], "its own proxy"),
        ([{"proxy": "twin"}, {"proxy": "bonds"}], "share two proxies, twin and bonds"),
        ([{}, {"asset": "x", "type": "cash", "proxy": "twin"}], "a cash has no one price"),
        ([{"proxy index": "twin"}], "seems to hold each row's proxy"),
    ],
)
def test_a_proxy_that_cannot_be_used_is_refused(whole, rows, message):
    book = [{"asset": "share", "quantity": 1} | row for row in rows]
    with pytest.raises(bv.InputError, match=message):
        bv.portfolio(late(whole, "twin"), book=book, **QUICK)


def test_the_terminal_and_the_report_mark_what_rests_on_a_stand_in(whole, cli, tmp_path):
    late(whole, "twin").rename_axis("date").to_csv(tmp_path / "prices.csv")
    PROXIED.to_csv(tmp_path / "book.csv", index=False)
    options = ["--model", "historical", "--horizon", 1, "--min-history", DAYS - 10]
    files = tmp_path / "prices.csv", "--book", tmp_path / "book.csv", "--out", tmp_path / "run"
    done = cli("portfolio", *files, *options)
    assert "Rests on a stand-in for" in done.out
    assert any(x.split()[:1] + x.split()[-1:] == ["worst", "share"] for x in done.out.splitlines())
    assert "Rests on a stand-in for" in (tmp_path / "run/report.html").read_text()
