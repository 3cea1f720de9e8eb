"""An update keeps the text of settled rows, and its files are those that a whole writing gives."""

import pytest
from helpers import write_prices

import bayesvar as bv
from bayesvar.study import csv_text, export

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
def test_an_edited_file_is_not_carried_forward(run, cli, returns, name, spoil):
    (run / name).write_bytes(spoil((run / name).read_bytes()))
    write_prices(run.parent / "p.csv", returns.iloc[:392])
    assert cli("update", run, "--no-report").status == 0
    assert_as_if_written_whole(run, cli)


@pytest.mark.parametrize("name", [*DAILY, "backtest.csv"])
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
