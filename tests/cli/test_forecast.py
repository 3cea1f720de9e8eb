"""bayesvar forecast"""

import json

import numpy as np
import pandas as pd
import pytest

import bayesvar as bv


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--side", "short", "--single-day"], {"side": "short", "cumulative": False}),
        (["--value", 1e6, "--distortion", "ph:2"], {"value": 1e6, "distortions": "ph:2"}),
    ],
)
def test_it_gives_the_last_row_of_a_whole_study_and_writes_nothing(cli, price_file, flags, options):
    models = ["garch-skew-t", "normal-30"] if flags else ["ensemble"]
    named = [word for model in models for word in ("--model", model)]
    done = cli("forecast", price_file, *named, *flags, "--draws", 256, "--seed", 3, "--json")
    found = pd.DataFrame(json.loads(done.out)["forecasts"])
    study = bv.rolling(models, price_file, draws=256, seed=3, min_history=390, **options)
    expected = study.latest.filter(regex="^(?!series|model|origin|date|realized|pit)")
    np.testing.assert_allclose(found[expected.columns].astype(float), expected, rtol=1e-12)
    assert list(found["model"].unique()) == models
    assert list(price_file.parent.iterdir()) == [price_file]


def test_a_bad_series_is_named_and_the_others_are_printed(cli, returns, tmp_path):
    good = np.exp(returns.cumsum() / 100)
    pd.DataFrame({"good": good, "bad": good.mask(good.index == good.index[9], 0)}).to_csv(
        file := tmp_path / "two.csv"
    )
    done = cli("forecast", file, "--all-columns", "--model", "normal")
    assert done.status == 2
    assert f"good: forecast after {good.index[-1].date()}" in done.out
    assert "is 0" in done.err


def test_a_regressor_is_read_from_the_file(cli, returns, tmp_path):
    table = pd.DataFrame({"close": np.exp(returns.cumsum() / 100), "x": np.sin(np.arange(400))})
    table.to_csv(file := tmp_path / "two.csv")
    done = cli("forecast", file, "--model", "garch:regressors=x", "--draws", 256, "--json")
    posterior = bv.fit("garch:regressors=x", file, draws=256, covariates=table[["x"]])
    assert json.loads(done.out)["forecasts"][0]["var"] == pytest.approx(
        posterior.forecast()["var"][0]
    )


def test_a_short_position_and_a_single_day_are_named(cli, price_file):
    plain = ["forecast", price_file, "--model", "normal", "--value", 100]
    other = [*plain, "--side", "short", "--single-day"]
    marks = ["a short position", "last day alone", "ES in money is infinite"]
    for command, short in ((plain, False), (other, True)):
        printed, about = cli(*command).out, json.loads(cli(*command, "--json").out)
        assert [mark in printed for mark in marks] == [short] * 3
        assert (about["side"] == "short", about["cumulative"]) == (short, not short)
        assert about["units"] == "percent"


def test_a_runs_forecast_shows_no_column_for_the_pit_that_it_still_lacks(cli, price_file, tmp_path):
    done = cli("run", price_file, "--model", "normal", "--no-report", "--out", tmp_path / "run")
    assert done.status == 0
    assert "95% interval" in done.out
    assert "pit" not in done.out.split()
