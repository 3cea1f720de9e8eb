import numpy as np
import pandas as pd
import pytest
from helpers import write_prices
from scipy import signal

import bayesvar as bv


def clean(seed=0, days=600):
    return signal.lfilter([1], [1, -0.3], np.random.default_rng(seed).standard_normal(days))


@pytest.mark.parametrize("method", ["classical", "robust"])
def test_planted_outliers_are_found_with_kind_and_size(method):
    y = clean()
    y[[100, 101, 400]] += 8, -8, -9
    found = bv.screen(y, method)
    assert found[["date", "kind"]].to_numpy().tolist() == [
        [100, "additive outlier"],
        [400, "level shift"],
    ]
    np.testing.assert_allclose(found["size"], [8, -9], atol=2)
    np.testing.assert_allclose(bv.corrected(y, method), clean(), atol=2)


def test_the_robust_procedure_sees_outliers_that_mask_one_another():
    y, days = clean(), np.arange(10, 600, 14)
    y[days] += 6
    y[days + 1] -= 6
    assert len(bv.screen(y, "classical")) < 10
    assert bv.screen(y, "robust")["date"].tolist() == days.tolist()


def test_wavelets_find_a_spike_and_a_pair_with_no_detail():
    y = np.random.default_rng(0).standard_normal(600)
    y[[101, 300, 301]] = -12, 11, 11
    assert bv.screen(y, "wavelet")["date"].tolist() == [101, 300, 301]
    np.testing.assert_allclose(bv.corrected(y, "wavelet")[100:102], y[100:102].mean())


def test_clean_data_seldom_raise_an_alarm():
    alarms = [len(bv.screen(clean(seed), ["classical", "robust"])) > 0 for seed in range(100)]
    assert np.mean(alarms) < 0.12


@pytest.mark.reference
def test_the_papers_djia_finding(cli, reference):
    out = cli(
        "screen", reference / "wse/djia_1999_2012.csv", "--from", "2000-01-03", "--to", "2002-05-20"
    ).out
    kinds = [line.split()[1:4] for line in out.splitlines() if line.startswith("2001-09-17")]
    assert ["classical", "level", "shift"] in kinds
    assert ["robust", "level", "shift"] in kinds


def test_corrections_go_only_to_a_new_file(cli, tmp_path):
    y = pd.Series(clean(), pd.bdate_range("2020", periods=600))
    file = write_prices(tmp_path / "p.csv", y + 12 * (np.arange(600) == 50))
    assert cli("screen", file, "--method", "robust", "--corrected", file).status == 2
    assert (
        cli("screen", file, "--method", "robust", "--corrected", tmp_path / "new.csv").status == 0
    )
    np.testing.assert_allclose(
        bv.read_returns(tmp_path / "new.csv", input="log-percent"), y, atol=2.5
    )
