"""Folders written by a release open whole, keep their past numbers, and take new days."""

import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import bayesvar as bv

pytestmark = pytest.mark.slow

FIXTURES = ROOT / "tests/fixtures"
CASES = sorted(path.parent for path in FIXTURES.glob("format-*-cases/*/run.json"))
FINISHED = [case for case in CASES if case.name != "interrupted"]


def named(case):
    return f"{case.parent.name}/{case.name}"


def table(path):
    return pd.read_csv(path, engine="pyarrow")


def assert_same_numbers(found, written):
    numbers = written.select_dtypes("number").columns
    assert len(found) == len(written)
    np.testing.assert_allclose(found[numbers].astype(float), written[numbers], rtol=1e-9)


def assert_goes_on_as_the_release_did(forecasts, case):
    """Within the noise of 64 draws, which a later sampler may redraw."""
    later = table(case / "later.csv")
    assert forecasts["model"].tolist() == later["model"].tolist()
    gaps = np.abs(forecasts["var"].to_numpy() / later["var"].to_numpy() - 1)
    # Its residual has gained a model since, so its posterior starts afresh and shares no noise.
    noise = forecasts["var_mcse"] / forecasts["var"] if case.name == "o-garch" else 0
    assert np.median(gaps - noise) < 0.02
    assert gaps.max() < 0.25


def test_the_cases_are_there():
    assert len(CASES) >= 8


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
    for model, rows in study.latest.query("horizon == 1").groupby("model"):
        side = "short" if case.name == "stable" else "long"
        again = study.posterior(model).forecast([0.01, 0.1], side=side)
        np.testing.assert_allclose(
            again["var"], rows["var"], rtol=0.1 if steered or rows["var_low"].isna().all() else 1e-4
        )
    study.report(tmp_path / "report.html")
    assert ".csv: column" in (tmp_path / "report.html").read_text()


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


@pytest.mark.parametrize("case", [x for x in CASES if x not in FINISHED], ids=named)
def test_an_interrupted_run_is_finished_from_python(case):
    with pytest.warns(bv.BayesvarWarning, match="unfinished"):
        begun = bv.load(case)
    assert begun.forecasts["origin"].nunique() == 4
    finished = begun.update(bv.read_returns(case.parent / "prices.csv", "USD")).forecasts
    np.testing.assert_array_equal(finished["var"].iloc[:16], begun.forecasts["var"])
    assert_goes_on_as_the_release_did(finished, case)
