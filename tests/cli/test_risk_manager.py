"""The morning of a fund with desks and limits, and the questions that follow it."""

import io
import json
import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import in_a_browser
from markets import BOOK, market

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
FORMULA = '=HYPERLINK("x")<b>'
DESKS = ["equity"] * 3 + [FORMULA] * 2 + ["equity", FORMULA, "rates", "rates", "equity"]
LIMITS = "name,measure,limit,group,scenario\nFund,VaR,5m,,\nShares,VaR,{},desk:equity,\n"
LIMITS += "Crash,stress,50% of NAV,,Fall\n"


def write_files(folder, days):
    prices, yields = market(days=370)
    prices.iloc[:days].to_csv(folder / "market.csv")
    yields.iloc[:days].to_csv(folder / "curve.csv")


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fund")
    write_files(folder, 368)
    rows = pd.DataFrame(BOOK[:-1]).assign(desk=DESKS)
    rows["expiry"] = rows["expiry"].str.replace("2021", "2023")
    rows.loc[rows["type"] == "forward", "strike"] = 1.0
    rows.to_csv(folder / "book.csv", index=False)
    (folder / "limits.csv").write_text(LIMITS.format("5m"))
    (folder / "shocks.csv").write_text("scenario,factor,shock\nFall,IBM,-20\nFall,SPX,-15\n")
    return folder


@pytest.fixture
def fund(started, cli, tmp_path, monkeypatch):
    """Return a folder of its own with the run, whose files are those in `started`."""
    monkeypatch.chdir(started)
    if not (started / "run").exists():
        given = "market.csv --book book.csv --currency USD --nav 2e7 --curve USD=curve.csv"
        given += " --limits limits.csv --scenarios shocks.csv --model historical --no-report"
        assert cli("portfolio", *given.split(), "--out", "run").status == 0
    shutil.copytree(started / "run", tmp_path / "run")
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path, 369)
    return bv.load("run")


NEXT_DAY = ["update", "run", "market.csv", "--curve", "USD=curve.csv", "--no-report"]


def test_the_morning_fits_a_screen_and_gives_the_studys_figures(fund, cli):
    done = cli(*NEXT_DAY)
    study = bv.load("run")
    assert done.status == 0
    assert len((done.out + done.err).splitlines()) <= 24
    assert done.err.count("Read ") == 1
    last = study.last_outcomes.iloc[0]
    assert f"of {abs(last['realized_money']):,.0f} USD, against a" in done.out
    assert f"{study.latest['var_money'].iloc[0] - last['var_money']:+,.0f} USD since" in done.out
    for figure in study.contributions(by="desk")["standalone_money"]:
        assert f"{figure:,.0f}" in done.out
    assert "Limits: 3 of 3 kept." in done.out
    assert f"Basel 1996: {study.capital()['capital_money'].iloc[-1]:,.0f} USD" in done.out


def test_a_breach_leads_the_update_and_gives_status_3_until_it_ends(fund, cli, tmp_path):
    (tmp_path / "limits.csv").write_text(LIMITS.format("1k"))
    for done in cli(*NEXT_DAY, "--limits", "limits.csv"), cli(*NEXT_DAY), cli("limits", "run"):
        assert done.status == 3
        assert done.out.startswith("LIMIT BREACHED: Shares is at")
    done = cli(*NEXT_DAY, "--json")
    statuses = [row["status"] for row in json.loads(done.out)["limits"]]
    assert (done.status, statuses) == (3, ["within", "breached", "within"])
    saved = pd.read_csv("run/limits.csv")
    np.testing.assert_allclose(saved["use"], bv.load("run").limits()["use"])
    (tmp_path / "limits.csv").write_text(LIMITS.format("9m"))
    assert cli("limits", "run").status == 0
    done = cli(*NEXT_DAY)
    assert (done.status, "New or changed limits: Shares." in done.out) == (0, True)
    for broken in LIMITS.format("lots"), LIMITS.splitlines()[0]:
        (tmp_path / "limits.csv").write_text(broken)
        assert cli(*NEXT_DAY).status == 2
    assert bv.load("run").limits()["limit_money"].iloc[1] == 9e6
    assert cli(*NEXT_DAY, "--limits", "none").status == 0
    assert bv.load("run").about.limits == []


def test_actual_profits_from_one_column_of_several(fund, cli):
    made = fund.forecasts.query("horizon == 1 and alpha == 0.01").dropna(subset="realized")
    profits = made.set_index("date")["realized_money"]
    pd.DataFrame({"equity": profits / 3 + 50, "total": profits}).to_csv("booked.csv")
    assert "booked.csv:COLUMN" in cli("backtest", "run", "--actual", "booked.csv").err
    assert cli(*NEXT_DAY, "--actual", "booked.csv:total").status == 0
    first = json.loads(cli(*NEXT_DAY, "--json").out)["actual"][0]
    assert first["spearman"] == pytest.approx(1)


def test_a_holiday_of_several_assets_draws_one_note(fund, cli):
    prices = pd.read_csv("market.csv", index_col=0)
    prices.loc[prices.index[-1], ["SAP", "STOXX", "BP"]] = np.nan
    prices.to_csv("market.csv")
    done = cli(*NEXT_DAY)
    notes = [line for line in done.err.splitlines() if line.startswith("warning")]
    assert (done.status, len(notes)) == (0, 1)
    assert all(name in notes[0] for name in ("SAP", "STOXX", "BP"))


@pytest.mark.parametrize(
    ("command", "key", "ask"),
    [
        (
            "contributions --by desk --by type",
            "contributions",
            lambda x: x.contributions(by=["desk", "type"]),
        ),
        ("explain --horizon 10", "change", lambda x: x.explain(horizon=10)),
        ("what-if --trades trade.csv", "what_if", lambda x: x.what_if(trades={"IBM": -5000})),
        ("what-if --hedge IBM --alpha 0.05", "what_if", lambda x: x.hedge("IBM", 0.05)),
        (
            "stress --shock desk:equity=-20",
            "stress",
            lambda x: x.stress(shocks={"desk:equity": -20}),
        ),
        ("stress", "stress", lambda x: x.stress()),
        ("limits", "limits", lambda x: x.limits()),
        ("capital --rule frtb", "capital", lambda x: x.capital("frtb", latest=True)),
    ],
)
def test_each_command_prints_what_python_gives(fund, cli, tmp_path, command, key, ask):
    (tmp_path / "trade.csv").write_text("asset,quantity\nIBM,-5000\n")
    name, *options = command.split()
    expected = ask(fund).filter(regex="_money$")
    found = pd.DataFrame(json.loads(cli(name, "run", *options, "--json").out)[key])
    np.testing.assert_allclose(found[expected.columns].astype(float), expected)
    printed = cli(name, "run", *options).out
    assert f"{expected.iloc[-1, 0]:,.0f}" in printed
    assert not re.search(r"\bnan\b", printed)


def test_the_exported_scenarios_have_the_runs_var(fund, cli):
    table = pd.read_csv(io.StringIO(cli("scenarios", "run").out))
    losses = -table.drop(columns="weight").sum(axis=1)
    var = np.quantile(losses, 0.99, method="inverted_cdf")
    assert var == pytest.approx(fund.latest["var_money"].iloc[0])
    assert "'" + FORMULA[:5] in cli("stress", "run", "--by", "desk", "--csv").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("stress run --shock IBM", "as in --shock SPX=-20"),
        ("stress run --shock IBM=-5 --shock IBM=-9", "once for each name"),
        ("stress run --csv --json", "not both"),
        ("what-if run", "--trades"),
        ("what-if run --hedge IBM --value 5", "Leave out"),
        ("capital run --rule basel --stress-window 2021-01-04:2022-01-04", "Only the rules"),
        ("capital run --rule basel-2.5 --risk-class IBM=metal", "Only the rule frtb"),
        ("backtest market.csv --actual market.csv", "run folder"),
    ],
)
def test_options_that_are_refused(fund, cli, command, message):
    done = cli(*command.split())
    assert (done.status, message in done.err) == (2, True), done.err


def test_the_workbook_has_numbers_and_keeps_names_as_text(fund, cli):
    assert cli("report", "run", "--excel").status == 0
    sheets = openpyxl.load_workbook("run/report.xlsx").worksheets
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}
    numbers = np.array([cell.value for cell in cells if isinstance(cell.value, float)])
    for figure in [*fund.limits()["figure_money"], *fund.contributions(by="desk")["es_money"]]:
        assert np.isclose(numbers, figure, rtol=1e-12).any()
    for sheet in sheets[1:]:
        for title, *values in sheet.iter_cols(min_row=4, values_only=True):
            assert any(value is not None for value in values), (sheet.title, title)


CLIPPED = """
for (const each of page.querySelectorAll('details')) each.open = true;
const edge = x => x.getBoundingClientRect().right;
const wide = x => edge(x) > edge(x.parentElement) + 1;
const tables = [...page.querySelectorAll('table')];
return [tables.length > 12, tables.filter(wide).length, root.scrollWidth <= root.clientWidth];
"""


def test_the_report_opens_on_money_and_limits_and_clips_no_table(fund, tmp_path):
    fund.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    order = [f"{fund.latest['var_money'].iloc[0]:,.0f} USD", ">Limits<", ">What changed<", "<img"]
    places = [text.index(each) for each in order]
    assert places == sorted(places)
    assert FORMULA not in text
    assert in_a_browser(tmp_path / "report.html", 1150, CLIPPED) == "true,0,true"


def test_stress_by_group_ends_on_the_books_total(fund, cli):
    whole = fund.stress(count=1)["loss_money"].iloc[0]
    total = next(x for x in cli("stress", "run", "--by", "desk").out.splitlines() if "Total" in x)
    assert f"{whole:,.0f}" in total
