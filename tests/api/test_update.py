import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import prices_of

import bayesvar as bv
from bayesvar.compat import pm
from bayesvar.priors import codec
from bayesvar.study.folder import Folder

OPTIONS = ["--model", "garch", "--model", "normal-30", "--draws", 128, "--no-report"]
TABLES = ["forecasts.csv", "backtest.csv", "capital.csv", "diagnostics.csv"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.suffix}


@pytest.fixture
def prices(returns):
    return prices_of(returns.iloc[:140]).round(3)


@pytest.fixture
def begun(cli, prices, tmp_path):
    """A run on all but the last 20 days."""
    prices.iloc[:-20].to_csv(tmp_path / "p.csv")
    assert cli("run", tmp_path / "p.csv", *OPTIONS, "--out", tmp_path / "run").status == 0
    return tmp_path / "run"


@pytest.mark.parametrize("starts", [[0], [-20, -1], [-25], [-21, -10]], ids=str)
def test_updates_equal_one_run(cli, prices, begun, tmp_path, starts):
    for start, stop in zip(starts, [*starts[1:], None], strict=True):
        prices.iloc[start:stop].to_csv(tmp_path / "new.csv")
        assert cli("update", begun, tmp_path / "new.csv", "--no-report").status == 0
    prices.to_csv(tmp_path / "p.csv")
    cli("run", tmp_path / "p.csv", *OPTIONS, "--out", tmp_path / "whole")
    for name in TABLES:
        assert (begun / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_the_runs_own_file_is_the_default_and_json_is_strict(
    cli, prices, begun, tmp_path, monkeypatch
):
    before = contents(begun)
    done = cli("update", begun)
    assert (done.status, contents(begun)) == (0, before)
    assert "Nothing new" in done.out
    prices.to_csv(tmp_path / "p.csv")
    monkeypatch.chdir(begun)
    answer = json.loads(cli("update", ".", "--json", "--no-report").out)
    assert answer["new_days"] == {"p": 20}
    assert answer["forecasts"][0]["origin"] == str(prices.index[-1].date())
    assert answer["forecasts"][0]["var"] == bv.load(begun).latest["var"].iloc[0]


@pytest.mark.parametrize(
    ("day", "revise"),
    [
        (50, lambda p: p.mask(p.index == p.index[50], p + 0.001)),
        (50, lambda p: p.drop(p.index[50])),
        (0, lambda p: p.mask(p.index == p.index[0], p + 1)),
        (120, lambda p: p.mask(p.index == p.index[120], p + 0.01)),
        (120, lambda p: p.drop(p.index[120])),
        (50, lambda p: p.where(p.index >= p.index[50], p * 0.99)),
        (110, lambda p: p.where(p.index >= p.index[110], p * 0.99)),
    ],
)
def test_a_revision_is_named_and_needs_rebuild(cli, prices, begun, tmp_path, day, revise):
    revise(prices).to_csv(tmp_path / "p.csv")
    before = contents(begun)
    done = cli("update", begun)
    assert (done.status, contents(begun)) == (2, before)
    assert str(prices.index[day].date()) in done.err.splitlines()[-1]
    assert cli("update", begun, "--rebuild", "--no-report").status == 0
    cli("run", tmp_path / "p.csv", *OPTIONS, "--out", tmp_path / "whole")
    assert (begun / "forecasts.csv").read_bytes() == (tmp_path / "whole/forecasts.csv").read_bytes()
    assert "Nothing new" in cli("update", begun).out


def test_a_dividend_adjustment_is_no_revision(cli, prices, begun, tmp_path):
    for stop, factor in [(-10, 0.9871), (None, 0.4903)]:
        (prices.iloc[:stop] * factor).round(3).to_csv(tmp_path / "p.csv")
        assert cli("update", begun, "--no-report").status == 0
    found = bv.load(begun).posterior("garch").returns
    np.testing.assert_allclose(found, bv.to_returns(prices), atol=0.003)


def test_one_new_row_uses_the_runs_date_order(cli, prices, tmp_path):
    prices[:"1999-06-30"].to_csv(tmp_path / "p.csv", date_format="%d/%m/%Y")
    prices["1999-07-01":"1999-07-01"].to_csv(tmp_path / "new.csv", date_format="%d/%m/%Y")
    cli("run", tmp_path / "p.csv", "--model", "normal", "--no-report", "--out", tmp_path / "run")
    assert (
        "after 1999-07-01"
        in cli("update", tmp_path / "run", tmp_path / "new.csv", "--no-report").out
    )


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.both_stacks
def test_python_save_load_update_with_own_priors(returns, tmp_path, dated):
    y = returns.iloc[:150] if dated else returns.to_numpy()[:150]
    priors = {"nu": 2 + pm.Gamma.dist(2, 0.3), "beta": pm.Beta.dist(9, 2)}
    options = {"models": {"mine": bv.Garch(priors=priors)}, "draws": 128, "value": 1e6}
    first = bv.rolling(returns=y[:110], **options)
    first.save(tmp_path / "run", report=False)
    bv.load(tmp_path / "run").update(y[110:130]).save(tmp_path / "run", report=False)
    updated = bv.load(tmp_path / "run").update(y)
    pd.testing.assert_frame_equal(
        updated.forecasts, bv.rolling(returns=y, **options).forecasts, check_exact=True
    )
    with pytest.raises(bv.InputError, match="not empty"):
        first.save(tmp_path / "run")
    with pytest.raises(bv.InputError, match="revised"):
        updated.update(y + (np.arange(150) == 7))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pm.HalfNormal.dist(0.3),
        lambda: pm.HalfCauchy.dist(2),
        lambda: pm.Exponential.dist(0.01),
        lambda: pm.InverseGamma.dist(3, 2),
        lambda: pm.StudentT.dist(4, mu=1, sigma=2),
        lambda: pm.LogitNormal.dist(1, 0.5),
        lambda: pm.Uniform.dist(0, 1),
        lambda: pm.TruncatedNormal.dist(1, 2, lower=0),
        lambda: pm.Truncated.dist(pm.Gamma.dist(2, 0.1), lower=2),
        lambda: pm.Mixture.dist([0.3, 0.7], [pm.Beta.dist(1, 4), pm.Beta.dist(3, 3)]),
        lambda: 2 * pm.Beta.dist(2, 3) - 1,
    ],
)
@pytest.mark.slow
@pytest.mark.both_stacks
def test_priors_survive_json(make):
    rebuilt = codec.decode(json.loads(json.dumps(codec.encode(make()), allow_nan=False)))
    x = np.array([0.2, 0.7, 3.3])
    np.testing.assert_array_equal(
        *(pm.logp(d, x).eval(mode="FAST_COMPILE") for d in (rebuilt, make()))
    )


@pytest.mark.slow
def test_a_model_file_is_never_run_from_a_folder(cli, prices, tmp_path):
    file, marker = tmp_path / "mine.py", tmp_path / "ran"
    file.write_text(
        (ROOT / "models/m3_normal.py").read_text() + f"open({str(marker)!r}, 'w').close()\n"
    )
    prices.iloc[:-2].to_csv(tmp_path / "p.csv")
    run = tmp_path / "run"
    cli(
        "run",
        tmp_path / "p.csv",
        "--model",
        file,
        "--draws",
        200,
        "--min-history",
        130,
        "--no-report",
        "--out",
        run,
    )
    marker.unlink()
    prices.to_csv(tmp_path / "p.csv")
    assert len(bv.load(run).forecasts) == 9 * 6
    assert "--model" in cli("update", run).err
    assert not marker.exists()
    assert cli("update", run, "--model", file, "--no-report").status == 0
    assert len(bv.load(run).forecasts) == 11 * 6
    file.write_text(file.read_text() + "# edited\n")
    assert "has changed" in cli("update", run, "--model", file).err


def flip_a_byte(path):
    """The byte is in the middle of the largest array, as a zip's headers have unused ones."""
    with zipfile.ZipFile(path) as archive:
        largest = max(archive.infolist(), key=lambda member: member.compress_size)
    data = bytearray(path.read_bytes())
    data[largest.header_offset + largest.compress_size // 2] ^= 1
    path.write_bytes(data)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda run: flip_a_byte(run / "state/1-1.npz"), "1-1.npz is damaged"),
        (lambda run: (run / "state/1-1.npz").write_bytes(b""), "1-1.npz is damaged"),
        (lambda run: np.savez(run / "state/1-1.npz", days=np.array([{}])), "1-1.npz is damaged"),
        (lambda run: (run / "state/1.npz").unlink(), "1.npz is missing"),
        (lambda run: (run / "run.json").write_text("{"), "run.json is damaged"),
        (lambda run: (run / "run.json").write_text("[]"), "run.json is damaged"),
        (lambda run: (run / "run.json").unlink(), "not a run folder"),
        (
            lambda run: edit(run / "run.json", '"format_version": 3', '"format_version": 99'),
            "Upgrade",
        ),
        (lambda run: edit(run / "run.json", "0.05", "0.025"), "edited or damaged"),
    ],
)
def test_a_damaged_folder_gets_a_clear_message(cli, begun, harm, message):
    harm(begun)
    done = cli("update", begun)
    assert done.status == 2
    assert message in done.err
    with pytest.raises(bv.InputError, match=message):
        bv.load(begun)


def test_a_deleted_track_is_recomputed(cli, begun):
    before = (begun / "forecasts.csv").read_bytes()
    (begun / "state/1-1.npz").unlink()
    (begun / "forecasts.csv").unlink()
    assert cli("update", begun, "--no-report").status == 0
    assert (begun / "forecasts.csv").read_bytes() == before


def test_content_and_locks_are_respected(cli, begun, tmp_path):
    again = ["run", tmp_path / "p.csv", "--model", "normal", "--no-report", "--out", begun]
    (begun / "notes.txt").write_text("mine")
    before = contents(begun)
    assert "--overwrite" in cli(*again).err
    with Folder.opened_to_write(begun):
        assert "Another bayesvar process" in cli("update", begun).err
        assert "Another bayesvar process" in cli(*again, "--overwrite").err
    assert contents(begun) == before
    assert cli(*again, "--overwrite").status == 0
    assert set(bv.load(begun).forecasts["model"]) == {"normal"}
    assert (begun / "notes.txt").read_text() == "mine"


def test_diagnose(cli, begun):
    out = cli("diagnose", begun).out
    assert all(word in out for word in ("alpha_neg", "sigma", "r hat", "mean acceptance"))


@pytest.mark.slow
def test_diagnose_against_nuts(cli, returns, tmp_path):
    study = bv.rolling(
        "garch:mean=zero,variance=garch,innovations=normal", returns[:105], draws=1024
    )
    study.save(tmp_path / "run", report=False)
    lines = cli("diagnose", tmp_path / "run", "--nuts").out.splitlines()
    (gap,) = (float(line.split()[-1]) for line in lines if line.startswith("1% VaR"))
    assert 0 < abs(gap) < 0.25
    assert "no file of its own" in cli("update", tmp_path / "run").err


def test_one_new_row_is_judged_against_the_history(cli, prices, begun, tmp_path):
    (tmp_path / "new.csv").write_text(f"{prices.index[-20].date()},{prices.iloc[-20] / 2}\n")
    answer = json.loads(cli("update", begun, tmp_path / "new.csv", "--json", "--no-report").out)
    assert answer["new_days"] == {"p": 1}
    assert f"jumps on {prices.index[-20].date()}" in answer["notes"][0]


@pytest.mark.parametrize("start", [bv.fit, bv.rolling])
def test_updates_warn_of_stale_prices(returns, start):
    stale = returns.iloc[:130].mask(np.arange(130) >= 120, 0.0)
    with pytest.warns(bv.BayesvarWarning, match="unchanged for 10 days"):
        start("normal", stale.iloc[:129]).update(stale.iloc[129:])


def test_undated_days_are_never_counted_twice(cli, returns, prices, tmp_path):
    y = returns.iloc[:130].reset_index(drop=True)
    for new in (y[110:], y.to_numpy()[110:], y.to_numpy()):
        assert len(bv.rolling("normal", y[:120]).update(new).posterior().returns) == 130
        with pytest.raises(bv.InputError, match="already in"):
            bv.fit("normal", y[:120]).update(new)
    assert len(bv.rolling("normal", np.r_[y, 0, 0]).update([0.0, 0.0]).posterior().returns) == 134
    prices.iloc[:120].to_csv(tmp_path / "p.csv", index=False)
    prices.iloc[117:].to_csv(tmp_path / "new.csv", index=False)
    cli("run", tmp_path / "p.csv", "--model", "normal", "--no-report", "--out", tmp_path / "run")
    cli("update", tmp_path / "run", tmp_path / "new.csv", "--no-report")
    np.testing.assert_allclose(bv.load(tmp_path / "run").posterior().returns, bv.to_returns(prices))
