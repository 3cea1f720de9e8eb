"""An update keeps the text of settled rows, and its files are those that a whole writing gives."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import write_prices
from hypothesis import given
from hypothesis import strategies as st

import bayesvar as bv
from bayesvar.study import csv_text, export, folder

DAILY = ("forecasts.csv", "diagnostics.csv", "capital.csv")


@pytest.fixture
def run(cli, returns, tmp_path):
    file = write_prices(tmp_path / "p.csv", returns.iloc[:390])
    models = ["--model", "normal", "--model", "gbm"]
    cli("run", file, *models, "--value", 100, "--no-report", "--out", tmp_path / "run")
    return tmp_path / "run"


def assert_as_if_written_whole(run, cli):
    found = {name: (run / name).read_bytes() for name in DAILY}
    (run / export.INDEX).unlink()
    manifest = run / "run.json"
    manifest.write_text(manifest.read_text().replace('"complete": true', '"complete": false'))
    for name in DAILY:
        (run / name).unlink()
    assert cli("update", run, "--no-report").status == 0
    assert found == {name: (run / name).read_bytes() for name in DAILY}


def test_new_days_format_only_the_open_rows(run, cli, returns, monkeypatch):
    write_prices(run.parent / "p.csv", returns.iloc[:392])
    sizes, written = [], csv_text._written
    monkeypatch.setattr(csv_text, "_written", lambda x: sizes.append(len(x)) or written(x))
    assert cli("update", run, "--no-report").status == 0
    assert max(sizes) == 10 * 2 * 3  # ten days still await an outcome
    assert_as_if_written_whole(run, cli)


def test_a_revised_price_rewrites_rows_that_were_settled(run, cli, returns):
    before, revised = (run / "forecasts.csv").read_bytes(), returns.iloc[:392].copy()
    revised.iloc[200] += 1
    write_prices(run.parent / "p.csv", revised)
    assert cli("update", run, "--no-report", "--rebuild").status == 0
    assert (run / "forecasts.csv").read_bytes()[: len(before) // 3] != before[: len(before) // 3]
    assert_as_if_written_whole(run, cli)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("forecasts.csv", lambda text: text.replace(b"1", b"2")),
        ("forecasts.csv", lambda text: text.replace(b"\n", b"\r\n")),
        ("diagnostics.csv", lambda text: b""),
        (export.INDEX, lambda text: text[:50]),
        (export.INDEX, lambda text: b'{"forecasts.csv": {"0": [-1, null, 3]}, "capital.csv": 4}'),
    ],
)
@pytest.mark.slow
def test_an_edited_file_is_not_carried_forward(run, cli, returns, name, spoil):
    (run / name).write_bytes(spoil((run / name).read_bytes()))
    write_prices(run.parent / "p.csv", returns.iloc[:392])
    assert cli("update", run, "--no-report").status == 0
    assert_as_if_written_whole(run, cli)


@pytest.mark.parametrize("name", [*DAILY, "backtest.csv"])
@pytest.mark.slow
def test_a_deleted_table_comes_back_with_no_new_day(run, cli, name):
    before = (run / name).read_bytes()
    (run / name).unlink()
    assert cli("update", run, "--no-report").status == 0
    assert (run / name).read_bytes() == before


def test_a_short_positions_breach_is_not_told_as_a_fall(cli, returns, tmp_path):
    file, out = write_prices(tmp_path / "p.csv", returns.iloc[:150]), tmp_path / "run"
    cli("run", file, "--model", "normal", "--side", "short", "--no-report", "--out", out)
    write_prices(file, returns.iloc[:151].mask(returns.index[:151] == returns.index[150], 5.0))
    assert "BREACH: short p lost 5.00 on" in cli("update", out, "--no-report").out


@pytest.mark.parametrize("units", [None, "fraction"])
def test_fractions_saved_from_python_are_not_called_percent(cli, returns, tmp_path, units):
    bv.rolling("normal", returns / 100, units=units).save(tmp_path / "run", report=False)
    (tmp_path / "run/capital.csv").unlink()
    printed = cli("update", tmp_path / "run", "--no-report").out
    assert "forecast after" in printed
    assert "percent" not in printed


def assert_reads_back(text, table):
    assert b"\0" not in text
    written = pd.read_csv(io.BytesIO(text), dtype=str)
    assert (list(written), len(written)) == (list(table), len(table))
    for name, column in table.reset_index(drop=True).items():
        parse = {"M": pd.Timestamp, "f": float, "i": int, "b": json.loads}
        found = written[name].map(parse.get(column.dtype.kind, str), na_action="ignore")
        same = (found == column) | (found.isna() & (column.isna() | (column == "")))
        assert same.all(), name


@given(st.lists(st.lists(st.text('ab ,"é\n', max_size=4), max_size=3), min_size=1, max_size=4))
def test_a_table_joined_from_parts_reads_back_though_some_are_empty(parts):
    table = pd.concat(pd.DataFrame({"what": pd.Series(x, dtype="string[pyarrow]")}) for x in parts)
    table["old"] = np.arange(len(table)) / 7
    assert_reads_back(csv_text.header_line(table.columns) + csv_text.as_csv(table), table)


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
def test_every_csv_of_a_rebuilt_run_reads_back_equal_to_its_table(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    moves = np.random.default_rng(0).normal(0, 0.03, (370, 3))
    days = pd.bdate_range("2020", periods=370, name="date")
    yields = pd.DataFrame(3 + moves.cumsum(axis=0), days, ["1Y", "5Y", "10Y"]).round(3)
    yields.to_csv("yields.csv")
    (tmp_path / "held.csv").write_text("face,coupon,maturity\n1000000,4,5\n")
    options = ["--holdings", "held.csv", "--model", "normal", "--no-report"]
    assert cli("bonds", "yields.csv", *options, "--out", "run").status == 0
    yields.iloc[-4, 1] += 0.1
    yields.to_csv("yields.csv")
    assert cli("update", "run", "--rebuild", "--no-report").status == 0
    study = bv.load("run")
    levels = study.latest[["alpha", "horizon"]].itertuples(index=False)
    properties = ["forecasts", "diagnostics", "revisions", "first_published"]
    tables = {name: getattr(study, name) for name in properties}
    tables |= {x: getattr(study, x)() for x in ["backtest", "capital", "stress", "durations"]}
    tables["positions"] = study.positions()
    tables["contributions"] = pd.concat(study.contributions(*level) for level in levels)
    tables["daily_contributions"] = study.contributions(daily=True)
    tables["maturity_contributions"] = study.contributions(by="maturity")
    elsewhere = {"report.html", "report.xlsx", "limits.csv", "scenario_losses.csv"}
    assert {f"{name}.csv" for name in tables} == set(folder.OUTPUTS) - elsewhere
    for name, table in tables.items():
        assert len(table), name
        assert_reads_back((tmp_path / f"run/{name}.csv").read_bytes(), table)
