"""Folders written by a release open whole, keep their past numbers, and take new days."""

import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import bayesvar as bv
from bayesvar.study.folder import Folder

pytestmark = pytest.mark.slow

FIXTURES = ROOT / "tests/fixtures"
CASES = sorted(path.parent for path in FIXTURES.glob("format-*-cases/*/run.json"))
FINISHED = [case for case in CASES if not case.name.startswith("interrupted")]
BOOKS = [case for case in FINISHED if (case / "stress.csv").exists()]
OF_THE_RANGE_MODEL = ("ensemble-book", "ranges", "vecm")  # whose recursion has been corrected
POSITIONS = {"stable": {"side": "short"}, "many-series": {"side": "short", "cumulative": False}}


def named(case):
    return f"{case.parent.name}/{case.name}"


def table(path):
    return pd.read_csv(path, engine="pyarrow")


def assert_same_numbers(found, written):
    numbers = written.select_dtypes("number").columns.drop("stand_ins", errors="ignore")  # text
    assert len(found) == len(written)
    np.testing.assert_allclose(found[numbers].astype(float), written[numbers], rtol=1e-9)


def assert_goes_on_as_the_release_did(forecasts, case):
    """Within the noise of 64 draws, which a later sampler may redraw.

    A corrected model's figures are meant to move a little. Another test holds them exactly.
    """
    later = table(case / "later.csv")
    assert forecasts["model"].tolist() == later["model"].tolist()
    if case.name in OF_THE_RANGE_MODEL:
        # The ES is the yardstick, since a VaR may lie near zero.
        assert (np.abs(forecasts["var"] - later["var"]) < 0.25 * forecasts["es"]).all()
        return
    gaps = np.abs(forecasts["var"].to_numpy() / later["var"].to_numpy() - 1)
    # Its residual has gained a model since, so its posterior starts afresh and shares no noise.
    noise = forecasts["var_mcse"] / forecasts["var"] if case.name == "o-garch" else 0
    assert np.median(gaps - noise) < 0.02
    assert gaps.max() < 0.25


def test_the_cases_are_there():
    assert len(CASES) >= 20


@pytest.mark.both_stacks
def test_a_model_files_nuts_draws_give_way_to_the_daily_loop():
    case = FIXTURES / "format-1-cases/model-file"
    y, file = bv.example("usdpln").iloc[1:260].rename("USD"), case.parent / "egarch.py"
    posterior = bv.load(case, models={"egarch.py": file}).posterior()
    later = posterior.update(y[y.index > posterior.returns.index[-1]])
    assert np.isnan(posterior.log_evidence)
    assert later.log_evidence == pytest.approx(bv.fit(file, y, draws=1024).log_evidence, abs=1.5)


def test_a_released_ensemble_keeps_its_members_even_if_the_default_is_named_again():
    for models in (None, {"ensemble": bv.Ensemble()}):
        members = bv.load(FIXTURES / "format-1-cases/ensemble", models=models).posterior().members
        assert [type(each.model) for each in members.values()] == [bv.Garch] * 3


def test_a_folder_keeps_its_revisions():
    case = FIXTURES / "format-2-cases/revised"
    study = bv.load(case)
    for name in ("revisions", "first_published"):
        written = table(case / f"{name}.csv")
        assert len(written) > 0
        assert_same_numbers(getattr(study, name), written)


def test_a_checkpoint_whose_fingerprint_counts_stand_ins_still_opens(tmp_path):
    case = FIXTURES / "format-2-cases/late-listing"
    folder = Folder.open(shutil.copytree(case, tmp_path / "run"))
    arrays = dict(np.load(case / "state/1-2.npz"))
    *_, with_stand_ins = folder.status.old_book.fingerprinted(len(arrays["days"]))
    older = folder.file(("portfolio", "normal"))._digest(with_stand_ins)
    assert older != arrays["fingerprint"]
    np.savez(tmp_path / "run/state/1-2.npz", **arrays | {"fingerprint": older})
    pd.testing.assert_frame_equal(bv.load(tmp_path / "run").forecasts, bv.load(case).forecasts)


def test_the_first_folder_opens_and_updates(tmp_path):
    fixture = FIXTURES / "format-1"
    study = bv.load(shutil.copytree(fixture, tmp_path / "run"))
    written = table(fixture / "forecasts.csv")
    for column in ("var", "es", "realized"):
        np.testing.assert_array_equal(study.forecasts[column], written[column])
    later = study.update(bv.example("usdpln").iloc[:140])
    assert len(later.forecasts) > len(written)
    assert later.latest["var"].between(0.2, 20).all()


@pytest.mark.parametrize("case", FINISHED, ids=named)
def test_a_folder_opens_whole(case, tmp_path):
    file = case.parent / "egarch.py" if case.name == "model-file" else None
    study = bv.load(case, models=file and {"egarch.py": file})
    assert_same_numbers(study.forecasts, table(case / "forecasts.csv"))
    assert_same_numbers(study.diagnostics, table(case / "diagnostics.csv"))
    counts = ["horizon", "alpha", "n", "exceedances", "kupiec_p"]
    assert_same_numbers(study.backtest(), table(case / "backtest.csv")[counts])
    steered = "calibrated" in study.latest
    for (model, series), rows in study.latest.query("horizon == 1").groupby(["model", "series"]):
        again = study.posterior(model, series).forecast([0.01, 0.1], **POSITIONS.get(case.name, {}))
        np.testing.assert_allclose(
            again["var"], rows["var"], rtol=0.1 if steered or rows["var_low"].isna().all() else 1e-4
        )
    study.report(tmp_path / "report.html")
    assert ".csv: column" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("case", BOOKS, ids=named)
def test_a_book_keeps_its_contributions_and_stress(case):
    study = bv.load(case)
    levels = study.latest[["alpha", "horizon"]].drop_duplicates().itertuples(index=False)
    found = {
        "contributions": pd.concat(study.contributions(*level) for level in levels),
        "daily_contributions": study.contributions(daily=True),
        "stress": study.stress(),
    }
    if case.name == "late-listing":  # its stand-in has been corrected
        assert found.pop("stress")["stand_ins"].any()
    if case.name == "bonds":
        found["durations"] = study.durations()
        found["maturity_contributions"] = study.contributions(by="maturity")
    for name, each in found.items():
        assert_same_numbers(each, table(case / f"{name}.csv"))


@pytest.mark.parametrize("case", CASES, ids=named)
def test_a_folder_keeps_its_past_and_takes_new_days(case, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(case.parent, tmp_path / "cases"))
    file = ["--model", "egarch.py"] if case.name == "model-file" else []
    done = cli("update", case.name, *file, "--no-report")
    assert done.status == 0, done.err
    forecasts = bv.load(case.name).forecasts
    assert_goes_on_as_the_release_did(forecasts, case)
    if case in FINISHED:
        past = table(case / "forecasts.csv")
        kept = forecasts[forecasts["origin"] <= pd.Timestamp(past["origin"].max())]
        np.testing.assert_array_equal(kept[["var", "es"]], past[["var", "es"]])


@pytest.mark.parametrize("name", OF_THE_RANGE_MODEL)
def test_a_corrected_models_new_days_equal_a_fresh_runs(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "format-2-cases", tmp_path / "cases"))
    last_published = bv.load(name).forecasts["origin"].max()
    for checkpoint in shutil.copytree(name, tmp_path / "cases/fresh").glob("state/*-*.npz"):
        checkpoint.unlink()
    assert "has been corrected" in cli("update", name, "--no-report").err
    assert cli("update", "fresh", "--no-report").status == 0
    continued, fresh = (bv.load(folder).forecasts for folder in (name, "fresh"))
    new = continued["origin"] > last_published
    assert new.any()
    np.testing.assert_array_equal(continued.loc[new, ["var", "es"]], fresh.loc[new, ["var", "es"]])


def test_an_interrupted_run_is_finished_from_python():
    case = FIXTURES / "format-1-cases/interrupted"
    with pytest.warns(bv.BayesvarWarning, match="unfinished"):
        begun = bv.load(case)
    assert begun.forecasts["origin"].nunique() == 4
    finished = begun.update(bv.read_returns(case.parent / "prices.csv", "USD")).forecasts
    np.testing.assert_array_equal(finished["var"].iloc[:16], begun.forecasts["var"])
    assert_goes_on_as_the_release_did(finished, case)


def test_an_interrupted_book_is_finished_from_python(monkeypatch):
    case = FIXTURES / "format-2-cases/interrupted-book"
    monkeypatch.chdir(case.parent)  # where its file of positions is
    with pytest.warns(bv.BayesvarWarning, match="unfinished"):
        begun = bv.load(case)
    assert set(begun.forecasts["model"]) == {"joint"}
    prices = pd.read_csv(case.parent / "prices.csv", index_col=0, parse_dates=True)
    finished = begun.update(prices).forecasts
    kept = finished["var_money"].iloc[: len(begun.forecasts)]
    np.testing.assert_array_equal(kept, begun.forecasts["var_money"])
    assert_goes_on_as_the_release_did(finished, case)


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
@pytest.mark.both_stacks
def test_a_corrected_model_is_fitted_again_once_and_then_equals_a_fresh_run(capsys, tmp_path):
    case = FIXTURES / "format-2-cases/own-priors"
    y = bv.read_returns(case.parent / "usd.csv")
    study = bv.load(case)
    fresh = bv.rolling(study.posterior().model, y, [0.01, 0.1], draws=64, min_history=120)
    from_posterior = study.posterior().update(y[-10:]).forecast([0.01, 0.1], [1, 10])
    np.testing.assert_array_equal(from_posterior["var"], fresh.latest["var"])
    study.update(y[:-5]).save(tmp_path / "run", report=False)
    assert "mine has been corrected" in capsys.readouterr().err
    later = bv.load(tmp_path / "run").update(y)
    assert "corrected" not in capsys.readouterr().err
    np.testing.assert_array_equal(later.forecasts["var"][-40:], fresh.forecasts["var"][-40:])


def test_what_if_on_a_released_joint_shows_the_trade_and_not_the_correction():
    study = bv.load(FIXTURES / "format-2-cases/money-fx")
    same = study.what_if({"USD": 5e6, "CHF": -2e6})
    np.testing.assert_allclose(same["var_change"], 0, atol=1e-12)
