import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesvar as bv


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "bayesvar", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--min-history" in done.stdout
    assert "typer" in imported
    assert not imported & {"pymc", "numba", "pandas", "numpy"}


def test_run_writes_what_python_computes(cli, price_file, tmp_path):
    models = ["garch:mean=zero,innovations=t", "normal-30"]
    options = ["--model", models[0], "--model", models[1], "--draws", 256, "--value", 1000]
    done = cli("run", price_file, *options, "--capital-rule", "paper", "--out", tmp_path / "run")
    assert done.status == 0
    study = bv.rolling(models, bv.read_returns(price_file), draws=256, value=1000)
    for name, table, column in [
        ("forecasts", study.forecasts, "var_money"),
        ("backtest", study.backtest(), "kupiec_p"),
        ("capital", study.capital("paper"), "capital"),
    ]:
        written = pd.read_csv(tmp_path / f"run/{name}.csv")
        assert list(written) == list(table)
        np.testing.assert_allclose(written[column], table[column], rtol=1e-12)
    assert f"{study.forecasts['var'].iloc[-1]:.3f}" in done.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--alpha", "0.99"], "0.01"),
        (["--model", "tgarch"], "garch-skew-t"),
        (["--model", "garch:tails=t"], "innovations"),
        (["--model", "garch:t"], "name=value"),
        (["--column", "volume"], "price"),
        (["--min-history", "5000"], "Too few"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, price_file, tmp_path, options, message):
    done = cli("run", price_file, *options, "--out", tmp_path / "run")
    assert done.status == 2
    assert message in done.err.splitlines()[-1]
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_demo(cli, tmp_path):
    assert cli("demo", "--out", tmp_path / "demo").status == 0
    one_day = pd.read_csv(tmp_path / "demo/backtest.csv").query("horizon == 1")
    assert {"garch-skew-t", "garch-stable", "normal", "normal-30", "normal-5"} <= set(
        one_day["model"]
    )
    assert (one_day["n"] == 1560).all()
    assert (one_day["rate"] / one_day["alpha"]).between(0.3, 2).all()
    fund = tmp_path / "demo/fund"
    positions = pd.read_csv(fund / "run/positions.csv")
    assert (len(positions), positions["desk"].nunique()) == (50, 3)
    assert cli("limits", fund / "run", "--limits", fund / "limits.csv").status == 0
