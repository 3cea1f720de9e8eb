"""The report: one HTML page with everything inside it."""

import base64
from collections.abc import Sequence
from functools import cache

import jinja2
from matplotlib import style

from bayesvar import __version__, formatting
from bayesvar.aliases import Json
from bayesvar.errors import BayesvarWarning, InputError
from bayesvar.formatting import book_in_words, label
from bayesvar.quiet import ignoring
from bayesvar.report import contents, findings, tables, wording
from bayesvar.report.canvas import colour_of
from bayesvar.report.contents import Folded, Heading, Item, Picture
from bayesvar.report.findings import Findings
from bayesvar.report.tables import Table
from bayesvar.study.book_results import BookResults
from bayesvar.study.workers import Pool, in_order


def render(
    study: BookResults, series: Sequence[str] | None = None, pool: Pool | None = None
) -> str:
    about = study.about
    overview = contents.overview(study, series)
    tasks = ((study.select(name), name) for name in overview.shown)
    sections = list(in_order(pool if len(overview.shown) > 1 else None, _section, tasks))
    return _template().render(
        version=__version__,
        about=about,
        measures=about.measures,
        level=about.level(None, None),
        ahead=contents.ahead(study),
        colours={name: colour_of(name, about.models) for name in about.models},
        overview=overview.table and _laid_out(overview.table),
        others=[_laid_out(table) for table in overview.others],
        series_count=study.latest["series"].nunique(),
        sections=sections,
        large_loss=formatting.LARGE_LOSS,
    )


def _section(study: BookResults, name: str) -> Json:
    """Return one series' part of the page as plain data, which a worker can send back."""
    about = study.about
    answers = contents.answers(study)
    found = Findings(study)
    verdicts = {row["model"]: row["verdict"] for row in answers}
    return {
        "name": name,
        "last": label(study.latest["origin"].max()),
        "book": book_in_words(found.positions, answers[0]) if about.is_book else "",
        "alarms": findings.alarms(found.limits),
        "answers": answers,
        "overall": wording.overall(verdicts, about.level(None, None).alpha),
        "notes": study.notes,
        "blocks": [_block(item) for item in contents.items(found)],
    }


def _block(item: Item) -> Json:
    if isinstance(item, Heading):
        return {"heading": item.text}
    if isinstance(item, Picture):
        return _drawn(item)
    if isinstance(item, Folded):
        return {"folded": _laid_out(item.table)}
    return {"table": _laid_out(item)} if isinstance(item, Table) else {"text": item}


def _laid_out(table: Table) -> Json:
    def kind(column: tables.Column) -> str:
        if column.format is tables.MODEL:
            return "model"
        return "number" if column.format.excel or column.format is tables.LEVEL else "text"

    return {
        "title": table.title,
        "caption": table.caption,
        "headings": [column.title for column in table.columns],
        "kinds": [kind(column) for column in table.columns],
        "rows": list(zip(table.totals, table.rows(), strict=True)),
    }


def _drawn(picture: Picture) -> Json:
    try:
        # The page is the same whatever the user's matplotlibrc says, and has its own captions.
        with style.context("default"), ignoring(BayesvarWarning):
            image = base64.b64encode(picture.draw().as_final_svg()).decode()
    except InputError as reason:
        return {"text": str(reason)}
    return {"image": image, "description": picture.description}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesvar.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": formatting.number,
        "confidence": formatting.confidence,
        "percent": formatting.percent,
        "size": formatting.size,
        "day": label,
        "money": formatting.money,
        "lost": formatting.value_lost,
        "verdict": tables.VERDICT.show,
    }
    return environment.get_template("page.html")
