import numpy as np
import pandas as pd
import pytest
from arch.unitroot import PhillipsPerron

import bayesvar as bv
from validation.cointegration import BOOK, compare, pair

pytestmark = pytest.mark.slow


@pytest.mark.reference
def test_the_chapters_tests_and_forecasts(reference):
    djia = pd.read_csv(reference / "wse/djia_1999_2012.csv", index_col=0, parse_dates=True)["Close"]
    wig = pd.read_csv(reference / "wse/WIG.mst", index_col=1, parse_dates=True)["<CLOSE>"]
    prices = {"DJIA": djia["2009-01-05":"2011-05-02"], "WIG": wig}
    found = bv.cointegration({name: x[:"2009-07-16"] for name, x in prices.items()})
    statistics = [-2.6148, -2.7151, -13.3550, -10.2647, -3.4800, -2.834, 12.558]
    np.testing.assert_allclose(found.tests["statistic"][:7], statistics, atol=6e-4)
    np.testing.assert_allclose(
        found.tests["p_value"][:6], [0.3209, 0.2792, 0.01, 0.01, 0.0469, 0.155], atol=5e-4
    )
    assert (found.rank, found.relation["WIG"]) == (0, pytest.approx(0.2957207, abs=1e-7))
    errors = bv.cointegration(prices).forecast_errors(first=131)
    np.testing.assert_allclose(errors, [[0.7337, 0.6732], [0.8869, 0.8573]], atol=6e-5)


def test_a_pair_is_told_from_two_walks():
    tied, free = (bv.cointegration(np.log(pair(800, kept)[0]), lags=1) for kept in (0.85, 1))
    assert tied.tests["rejected"][5:7].tolist() == [True, True]
    assert (free.rank, free.tests["rejected"][5]) == (0, False)
    theirs = PhillipsPerron(np.log(pair(800)[0]["a"]), 6, "ct").stat
    assert tied.tests["statistic"][0] == pytest.approx(theirs, abs=0.01)
    with pytest.raises(bv.InputError, match="constant, or a mix"):
        bv.cointegration(pair(100)[0].assign(c=1.0))


def test_vecms_ten_day_var_is_right_where_a_random_walks_is_too_wide():
    right, wide = (compare(model, 800)["mean VaR over the true"] for model in ("vecm", "joint"))
    assert right == pytest.approx(1, abs=0.1)
    assert wide > 1.25


def test_vecm_says_when_the_rank_is_zero_and_updates_like_a_fresh_run(tmp_path):
    prices, options = pair(150, 1)[0], {"positions": BOOK, "min_history": 135, "draws": 128}
    with pytest.warns(bv.BayesvarWarning, match="rank zero"):
        bv.portfolio(prices[:138], None, "vecm", **options).save(tmp_path / "run", report=False)
    with pytest.warns(bv.BayesvarWarning, match="rank zero"):
        later = bv.load(tmp_path / "run").update(prices)
    with pytest.warns(bv.BayesvarWarning, match="rank zero"):
        whole = bv.portfolio(prices, None, "vecm", **options)
    pd.testing.assert_frame_equal(later.forecasts, whole.forecasts)
    assert whole.posterior().summary()["estimate"]["rank"] == 0


def test_vecms_responses_are_those_of_statsmodels():
    from statsmodels.tsa.vector_ar.vecm import VECM

    prices = pair(1501)[0]
    model = bv.Vecm(rank=1, lags=2, lookback=1500)
    study = bv.portfolio(prices, None, "normal", positions=BOOK, horizon=1, min_history=1500)
    ours = model.mean(study._book().market.panel, (0, 1), 1500).responses(10)
    theirs = (
        VECM(100 * np.log(prices.to_numpy()[1:]), k_ar_diff=2, deterministic="co").fit().ma_rep(9)
    )
    np.testing.assert_allclose(ours.cumsum(axis=0), theirs, atol=0.01)


def test_vecm_starts_where_all_are_listed_and_says_when_that_is_too_late():
    prices, model = pair(260)[0], bv.Vecm(rank=1)
    options = {"positions": BOOK, "horizon": 1, "min_history": 259, "draws": 128}
    prices.iloc[:30, 1] = np.nan
    with pytest.warns(bv.BayesvarWarning, match="Listed late"):
        study = bv.portfolio(prices, None, model, **options)
    assert study.posterior().summary()["estimate"]["rank"] == 1
    prices.iloc[:200, 1] = np.nan
    with pytest.warns(bv.BayesvarWarning) as caught:
        bv.portfolio(prices, None, model, **options)
    assert any("random walks" in str(x.message) for x in caught)
