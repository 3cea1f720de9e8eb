"""A path goes wherever returns do, and ranges follow a run through its updates."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import bars

import bayesvar as bv

BARS = bars(116).round(4)
Y, RANGES = bv.to_returns(BARS["Close"]), bv.to_ranges(BARS["High"], BARS["Low"], BARS["Close"])
QUICK = {"alpha": 0.01, "horizon": [1, 3], "draws": 128}
OPTIONS = [
    "--model",
    "range-garch",
    "--alpha",
    0.01,
    "--horizon",
    1,
    "--horizon",
    3,
    "--draws",
    128,
]


def saved(table, path):
    table.to_csv(path)
    return path


def var(result):
    return result.forecasts["var"].to_numpy()


@pytest.fixture(scope="module")
def whole():
    return var(bv.rolling("range-garch", Y, ranges=RANGES, **QUICK))


@pytest.fixture
def begun(cli, tmp_path):
    done = cli(
        "run",
        saved(BARS[:-8], tmp_path / "p.csv"),
        *OPTIONS,
        "--no-report",
        "--out",
        tmp_path / "run",
    )
    assert "as prices with the range from 'High' and 'Low'" in done.err
    return tmp_path / "run"


def test_a_path_the_command_and_pandas_agree(cli, tmp_path, capsys, whole):
    file = saved(BARS, tmp_path / "p.csv")
    np.testing.assert_array_equal(var(bv.rolling("range-garch", file, **QUICK)), whole)
    assert "with the range from" in capsys.readouterr().err
    closes = var(bv.rolling("range-garch", Y, **QUICK))
    assert np.abs(closes / whole - 1).max() > 0.03
    np.testing.assert_array_equal(
        var(bv.rolling("range-garch", str(file), ranges=False, **QUICK)), closes
    )
    done = cli("run", file, *OPTIONS, "--no-range", "--no-report", "--out", tmp_path / "run")
    assert "the range" not in done.err.splitlines()[-1]
    np.testing.assert_array_equal(var(bv.load(tmp_path / "run")), closes)
    both = bv.rolling("range-garch", {"a": file, "b": Y}, ranges={"b": RANGES}, **QUICK)
    np.testing.assert_array_equal(var(both), np.r_[whole, whole])


@pytest.mark.parametrize("start", [0, -8, -12])
def test_updates_from_a_file_keep_the_ranges(cli, begun, tmp_path, whole, start):
    new = saved(BARS[start:], tmp_path / "new.csv")
    np.testing.assert_array_equal(var(bv.load(begun).update(new)), whole)
    later = bv.fit("range-garch", tmp_path / "p.csv", draws=128).update(new)
    np.testing.assert_array_equal(later.forecast(0.01, [1, 3])["var"], whole[-2:])
    assert cli("update", begun, new, "--no-report").status == 0
    np.testing.assert_array_equal(var(bv.load(begun)), whole)


def test_updates_from_pandas_keep_the_ranges(whole):
    study = bv.rolling("range-garch", Y[:-8], ranges=RANGES, **QUICK)
    np.testing.assert_array_equal(var(study.update(Y[-8:], ranges=RANGES)), whole)
    later = study.posterior().update(Y[-8:], ranges=RANGES[-8:])
    np.testing.assert_array_equal(later.forecast(0.01, [1, 3])["var"], whole[-2:])
    y, ranges = Y.to_numpy(), RANGES.to_numpy()
    undated = bv.rolling("range-garch", y[:-8], ranges=ranges[:-8], **QUICK)
    expected = var(bv.rolling("range-garch", y, ranges=ranges, **QUICK))
    for first in (0, -8):
        np.testing.assert_array_equal(
            var(undated.update(y[first:], ranges=ranges[first:])), expected
        )


def test_an_update_with_no_ranges_works_and_says_so(cli, begun, tmp_path):
    posterior = bv.load(begun).posterior()
    with pytest.warns(bv.BayesvarWarning, match="there is no range on"):
        posterior.update(Y[-8:])
    new = saved(BARS[["Close"]], tmp_path / "new.csv")
    answer = json.loads(cli("update", begun, new, "--json", "--no-report").out)
    assert f"there is no range on {Y.index[-8].date()}" in answer["notes"][0]
    expected = bv.rolling("range-garch", Y, ranges=RANGES[:-8], **QUICK)
    np.testing.assert_array_equal(var(bv.load(begun)), var(expected))


def test_a_corrected_high_is_named_and_taken_only_with_rebuild(cli, begun, tmp_path, whole):
    table = BARS.copy()
    table.iloc[104, 0] *= 1.02
    saved(table, tmp_path / "p.csv")
    done = cli("update", begun, "--no-report")
    assert (done.status, f"the range on {table.index[104].date()} is not" in done.err) == (0, True)
    np.testing.assert_array_equal(var(bv.load(begun)), whole)
    assert cli("update", begun, "--rebuild", "--no-report").status == 0
    fresh = var(bv.rolling("range-garch", tmp_path / "p.csv", **QUICK))
    np.testing.assert_array_equal(var(bv.load(begun)), fresh)
    assert (fresh != whole).any()


def test_a_dividend_adjustment_changes_no_range(cli, begun, tmp_path, whole):
    saved((BARS * 0.9871).round(4), tmp_path / "p.csv")
    done = cli("update", begun, "--no-report")
    assert (done.status, "warning" in done.err) == (0, False)
    np.testing.assert_allclose(var(bv.load(begun)), whole, rtol=0.002)


def test_other_functions_take_a_path_too(tmp_path):
    file = saved(BARS, tmp_path / "p.csv")
    pd.testing.assert_frame_equal(bv.screen(file, "classical"), bv.screen(Y, "classical"))
    assert bv.Normal().to_pymc(file)["y"].get_value().size == len(Y)
    bv.rolling("normal", file, value=100).save(tmp_path / "run", report=False)
    assert json.loads((tmp_path / "run/run.json").read_text())["series"][0]["input"]["paths"] == [
        str(file)
    ]
