import numba
import numpy as np
import pandas as pd
import pytest

import bayesvar as bv

FIGURES = ["var", "es", "var_low", "var_high"]
MODELS = ["garch-skew-t", "garch-stable", "normal", "normal-30"]


def run(returns, models=MODELS, **options):
    return bv.rolling(models, returns, alpha=[0.01, 0.1], draws=512, **options).forecasts


@pytest.fixture(scope="module")
def short(returns):
    return returns.iloc[:160]


@pytest.fixture(scope="module")
def forecasts(short):
    return run(short)


def test_table_layout(forecasts, short):
    assert list(forecasts.columns[:11]) == [
        *("series", "model", "origin", "date", "horizon", "alpha"),
        *("var", "es", "var_low", "var_high", "realized"),
    ]
    assert len(forecasts) == 4 * 61 * 2 * 2
    ten = forecasts.query("model == 'normal' and horizon == 10 and alpha == 0.01")
    assert ten["origin"].tolist() == short.index[99:].tolist()
    assert ten["date"].iloc[0] == short.index[109]
    assert ten["realized"].iloc[0] == pytest.approx(short.iloc[100:110].sum())
    assert ten[["date", "realized"]].isna().sum().tolist() == [10, 10]


@pytest.mark.parametrize("min_history", [40, 100])
def test_no_look_ahead(short, min_history):
    cut = min_history + 20
    changed = pd.concat([short.iloc[:cut], -3 * short.iloc[cut:-5]])
    before, after = (run(x, min_history=min_history) for x in (short, changed))
    early = [x[x["origin"] < short.index[cut]][FIGURES].to_numpy() for x in (before, after)]
    np.testing.assert_array_equal(*early)
    late = [x[x["origin"] == short.index[cut]]["var"].to_numpy() for x in (before, after)]
    assert (late[0] != late[1]).all()


@pytest.mark.parametrize("factor", [0.01, 100])
def test_scale_equivariance(forecasts, short, factor):
    np.testing.assert_allclose(run(short * factor)[FIGURES], factor * forecasts[FIGURES], rtol=1e-6)


def test_one_thread_and_two_agree(forecasts, short):
    threads = numba.get_num_threads()
    if threads < 2:
        pytest.skip("needs two cores")
    numba.set_num_threads(1)
    try:
        pd.testing.assert_frame_equal(run(short), forecasts, check_exact=True)
    finally:
        numba.set_num_threads(threads)


def test_names_and_neighbours_change_nothing_but_the_seed_does(forecasts, short):
    expected = forecasts[forecasts["model"] == "garch-stable"][FIGURES].to_numpy()
    model = {"mine": bv.Garch(innovations="stable")}
    np.testing.assert_array_equal(run(short.to_numpy(), model)[FIGURES], expected)
    assert (run(short, model, seed=2)["var"] != expected[:, 0]).all()


@pytest.mark.parametrize("model", MODELS)
def test_fit_update_and_rolling_agree(forecasts, short, model):
    first = bv.fit(model, short.iloc[:120], draws=512)
    before = first.forecast()
    updated = first.update(short.iloc[120:159]).update(short.iloc[159])
    last = forecasts[(forecasts["model"] == model) & (forecasts["origin"] == short.index[-1])]
    np.testing.assert_array_equal(updated.forecast([0.01, 0.1], [1, 10])[FIGURES], last[FIGURES])
    pd.testing.assert_frame_equal(first.forecast(), before)


def test_short_side_and_single_day(short):
    flipped = run(-short, "normal:mean=constant")
    pd.testing.assert_frame_equal(run(short, "normal:mean=constant", side="short"), flipped)
    single = run(short, "normal", cumulative=False).query("alpha == 0.01")
    assert single["var"].iloc[0] == single["var"].iloc[1]
    assert single["realized"].iloc[1] == short.iloc[109]


@pytest.mark.parametrize(("draws", "share"), [(512, 0.55), (256, 0.7)])
def test_diagnostics_add_up_to_the_evidence(short, draws, share):
    posterior = bv.fit("garch", short, draws=draws)
    days = posterior.diagnostics
    assert days["log_score"].sum() == pytest.approx(posterior.log_evidence)
    assert ((days["moves"] > 0) == (days["ess"] < share * draws)).all()
    assert days.loc[days["moves"] > 0, "acceptance"].between(0.2, 1).all()


@pytest.mark.reference
@pytest.mark.parametrize(
    ("model", "counts", "first", "last"),
    [
        ("normal", [32, 82, 145], 0.6277737, 1.5027378),
        ("normal-30", [20, 51, 126], 0.7429107, 1.3480582),
        ("normal-5", [16, 64, 142], 0.5533960, 1.1480454),
    ],
)
def test_exact_figures_on_the_papers_data(paper_returns, model, counts, first, last):
    study = bv.rolling(model, paper_returns, horizon=1)
    assert study.backtest()["exceedances"].tolist() == counts
    rows = study.forecasts.query("alpha == 0.01")
    assert rows["var"].iloc[[0, -1]].tolist() == pytest.approx([first, last], abs=1e-7)
    assert rows["date"].iloc[0] == pd.Timestamp("1996-07-02")
