"""What the last release took and answered, as `scripts/write_fixtures.py` recorded it."""

import json

import pytest
from conftest import ROOT
from promises import answers, surface

RELEASE = ROOT / "tests/fixtures/release-0.2"
CORRECTED = {"late and suspended: stress"}  # its stand-in now has the asset's own volatility


def released(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def test_every_call_that_the_release_took_is_still_taken():
    now = surface.signatures()
    for name, parameters in released("signatures").items():
        for parameter, before in parameters.items():
            after = now[name][parameter]
            assert before["position"] in (None, after["position"]), (name, parameter)
            assert before["default"] in (None, after["default"]), (name, parameter)
        added = [x for x in now[name] if x not in parameters]
        assert [x for x in added if now[name][x]["default"] is None] == [], name


def test_every_flag_that_the_release_took_is_still_taken():
    now = surface.command_options()
    for command, flags in released("options").items():
        for flag, before in flags.items():
            after = now[command][flag]
            assert after["takes_a_value"] == before["takes_a_value"], (command, flag)
            assert after["repeats"] >= before["repeats"], (command, flag)
        needed = [flag for flag, x in now[command].items() if x["needed"]]
        assert [x for x in needed if not flags.get(x, {}).get("needed")] == [], command


def test_books_and_bonds_have_the_releases_columns_and_numbers():
    now = answers.answers()
    for name, columns in released("answers").items():
        assert list(now[name])[: len(columns)] == list(columns), name
        for column, values in columns.items():
            if name in CORRECTED:
                continue
            expected = [pytest.approx(x, 1e-8, 1e-9) if isinstance(x, float) else x for x in values]
            assert now[name][column] == expected, (name, column)
