import base64
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import in_a_browser

import bayesvar as bv
from bayesvar.report import canvas

NASTY = '<script>alert("$x_$")</script> & co'


@pytest.fixture(scope="module")
def study():
    returns = bv.example("usdpln").iloc[:460].rename(NASTY)
    models = {
        "_" + NASTY: "garch:innovations=t",
        "normal": "normal",
        "both": "ensemble:models=normal+normal-30",
    }
    return bv.rolling(models, returns, draws=128, value=1e6, units="percent")


@pytest.fixture(scope="module")
def page(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    study.save(folder)
    return folder / "report.html"


def test_the_page_leads_with_the_answer_and_escapes_names(study, page):
    text = page.read_text()
    assert f"{study.latest['var'].iloc[0]:.2f}%" in text.partition("Returns and VaR")[0]
    assert "<script" not in text
    assert "&lt;script&gt;" in text
    assert not re.search(r'(src|href)="(?!data:|#)', text)
    images = [base64.b64decode(x) for x in re.findall(r"base64,([^\"]+)", text)]
    assert len(images) == 8 + 3  # each model has its volatility
    labels = {x for image in images for x in ElementTree.fromstring(image).itertext()}
    assert "_" + NASTY in labels
    assert "<script" not in study._repr_html_() + study.posterior("normal")._repr_html_()


def test_figures_draw_the_tables_numbers(study):
    rows = study.forecasts.query("model == 'normal' and alpha == 0.05 and horizon == 1").iloc[:-1]
    np.testing.assert_array_equal(
        bv.figures.var(study, 0.05).axes[1].lines[1].get_ydata(), -rows["var"]
    )
    line = bv.figures.capital(study).axes[0].lines[1]
    np.testing.assert_array_equal(
        line.get_ydata(), study.capital().query("model == 'normal'")["capital"]
    )
    assert line.get_color() == bv.figures.parameters(study, "normal").axes[0].lines[0].get_color()


@pytest.mark.parametrize("days", [100, 101, 130])
@pytest.mark.slow
def test_reports_of_short_undated_and_many_series(returns, tmp_path, days):
    book = {f"s{k}": returns.to_numpy()[k : k + days] for k in range(6 if days == 100 else 1)}
    bv.rolling(["normal", "gbm"], book, horizon=[1, 5]).report(tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text()
    assert ("Overview" in text) == (len(book) > 1)
    assert not re.search(r">\s*nan\b", text)


@pytest.mark.slow
def test_report_command_rewrites_the_same_page(cli, page):
    before = page.read_bytes()
    page.unlink()
    assert cli("report", page.parent).status == 0
    assert page.read_bytes() == before


PICTURES = """
const whole = x => x.naturalWidth && x.getBoundingClientRect().right <= root.clientWidth;
return [root.scrollWidth <= root.clientWidth, [...page.images].every(whole), page.images.length];
"""


@pytest.mark.parametrize("width", [360, 1200])
def test_in_a_browser_pictures_show_whole_and_nothing_spills(page, tmp_path, width):
    assert in_a_browser(Path(shutil.copy(page, tmp_path)), width, PICTURES) == "true,true,11"


def test_the_worst_series_comes_first_and_each_exceedance_is_listed(returns, tmp_path):
    calm, hit = (
        returns[:130],
        returns[:130].mask(returns.index[:130] == returns.index[129], -5.4321),
    )
    study = bv.rolling("normal", {"calm": calm, "wild": 9 * calm, "hit": hit}, 0.01, 1)
    study.report(tmp_path / "page.html")
    text = " ".join((tmp_path / "page.html").read_text().split())
    assert re.findall(r'href="#series-\d">(\w+)', text) == ["hit", "wild", "calm"]
    day = hit.index[-1].date()
    assert f"Breach on {day}:</b> a loss of 5.43" in text
    assert f"<td>{day}</td><td>5.43</td>" in text
    assert text.count(f"No breach on {day}") == 2


@pytest.mark.parametrize(
    ("limits", "label"), [((0, 4e-8), "2e\N{MINUS SIGN}08"), ((0.99991, 0.99999), "0.99994")]
)
def test_an_axis_label_holds_its_whole_value(limits, label):
    figure, (axes,) = canvas.panels(1, 1, 2)
    axes.set_ylim(limits)
    assert f">{label}<" in figure.as_final_svg().decode()
