"""The notebooks, and the examples in the README and the docs, run as they are written."""

import re
import shlex
import shutil

import nbclient
import nbformat
import pandas as pd
import pytest
import typer
from conftest import ROOT
from helpers import prices_of
from markets import market

import bayesvar as bv
from bayesvar.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def on_both_stacks_if_it_calls_arviz(paths):
    return [
        pytest.param(
            x, id=x.stem, marks=[pytest.mark.both_stacks] * ("import arviz" in x.read_text())
        )
        for x in paths
    ]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda x: x.stem)
def test_notebook_is_stored_with_small_outputs_and_no_machine_path(path):
    cells = [x for x in nbformat.read(path, as_version=4).cells if x.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    shown = [x.get("data") or {"text": x.text} for cell in cells for x in cell.outputs]
    assert any("image/png" in each for each in shown)
    text = " ".join(x for each in shown for kind, x in each.items() if kind != "image/png")
    assert re.findall(r"(?<![\w<])/[\w.-]+/[\w.-]+|site-packages|[A-Z]:\\", text) == []
    assert path.stat().st_size < 200_000


@pytest.mark.slow
@pytest.mark.parametrize("path", on_both_stacks_if_it_calls_arviz(NOTEBOOKS))
def test_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=400, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [x for cell in notebook.cells for x in cell.get("outputs", []) if "data" in x]
    assert any("text/html" in x["data"] for x in shown)
    assert any("image/png" in x["data"] for x in shown)


def examples(page):
    """Blocks fenced as python or sh. Those fenced as console need a cluster, a clone or hours."""
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.S)


@pytest.mark.filterwarnings("ignore::bayesvar.errors.BayesvarWarning")
@pytest.mark.parametrize("page", on_both_stacks_if_it_calls_arviz(filter(examples, PAGES)))
@pytest.mark.slow
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "models", "models")
    (tmp_path / "bayesvar/data").mkdir(parents=True)
    shutil.copy(ROOT / "bayesvar/data/ecb_rates.csv", "bayesvar/data")
    names = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}
    book = pd.DataFrame({name: prices_of(bv.example(x).iloc[:150]) for name, x in names.items()})
    book.to_csv("book.csv")
    (tmp_path / "trades.csv").write_text("Date,Action,Symbol,Quantity\n1999-02-01,Buy,USD,5000\n")
    book["USD"].rename("Close").to_csv("prices.csv")
    pd.DataFrame({"return": bv.to_returns(book["USD"]), "var": 1.5}).to_csv("my-var.csv")
    (book.set_axis(["1Y", "5Y", "10Y"], axis=1)[:110] / 25).to_csv("yields.csv")
    pd.DataFrame({"face": [1e6], "coupon": 4, "maturity": 5}).to_csv("bonds.csv", index=False)
    for table, name in zip(market(), ("market.csv", "treasury.csv"), strict=True):
        table.to_csv(name)
    shown = re.search("```text\n(.*?)```", (ROOT / "docs/instruments.md").read_text(), re.S)
    (tmp_path / "positions.csv").write_text(shown[1])
    shown = re.findall("```text\n(.*?)```", (ROOT / "docs/limits.md").read_text(), re.S)
    for name, text in zip(("scenarios.csv", "limits.csv"), shown, strict=True):
        (tmp_path / name).write_text(text)
    scope = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, scope)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            done = cli(*arguments)
            assert (program, done.status) == ("bayesvar", 0), done.err


@pytest.mark.slow
def test_the_readmes_command_prints_what_is_shown(cli, monkeypatch):
    """Within the Monte Carlo error, since another machine may draw otherwise."""
    monkeypatch.chdir(ROOT)
    command, shown = re.search(r"\$ bayesvar (.*?)\n(.*?)```", PAGES[0].read_text(), re.S).groups()
    printed, figure = cli(*command.split()).out, r"\d+\.\d{3}"
    assert re.sub(figure, "", printed).split() == re.sub(figure, "", shown).split()
    found, expected = ([*map(float, re.findall(figure, x))] for x in (printed, shown))
    assert found[:5] == pytest.approx(expected[:5], abs=0.01)
    assert found[5:] == pytest.approx(expected[5:], abs=4 * expected[-1])


def test_the_index_leads_to_every_page_and_notebook():
    index = (ROOT / "docs/README.md").read_text()
    assert [x.name for x in PAGES + NOTEBOOKS if x.name not in index + "README.md"] == []


def test_the_sites_reference_has_every_public_name():
    text = (ROOT / "docs/site/reference.rst").read_text()
    names = [*bv.__all__, *(f"figures.{name}" for name in bv.figures.__all__)]
    assert [name for name in names if not re.search(rf"bayesvar\.{name}\b", text)] == []


def test_the_interface_page_lists_everything_public():
    text = (ROOT / "docs/interface.md").read_text()
    members = [x for kind in (bv.Study, bv.Posterior) for x in dir(kind) if not x.startswith("_")]
    commands = typer.main.get_command(app).commands
    flags = {
        x for each in commands.values() for option in each.params for x in option.opts if "--" in x
    }
    names = [*bv.__all__, *bv.figures.__all__, *members, *commands, *flags]
    assert [name for name in names if not re.search(rf"[` .]{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [x for x in targets if not (page.parent / x).exists()] == []
