"""The report: one HTML page with everything inside it."""

from collections.abc import Sequence
from functools import cache

import jinja2

from bayesvar import __version__, formatting
from bayesvar.aliases import Json
from bayesvar.formatting import label
from bayesvar.report import tables
from bayesvar.report.colours import colour_of
from bayesvar.report.overview import ahead, exceedance_tables, overview_of
from bayesvar.report.tables import laid_out
from bayesvar.study.book_results import BookResults
from bayesvar.study.workers import Pool, in_order


def render(
    study: BookResults, series: Sequence[str] | None = None, pool: Pool | None = None
) -> str:
    about = study.about
    overview = overview_of(study, series)
    tasks = ((study.select(name), name) for name in overview.shown)
    sections = in_order(pool if len(overview.shown) > 1 else None, _section, tasks)
    others = exceedance_tables(study, overview.others, named=True)
    return _template().render(
        version=__version__,
        about=about,
        measures=about.measures,
        level=about.level(None, None),
        ahead=ahead(study),
        colours={name: colour_of(name, about.models) for name in about.models},
        overview=overview.table and laid_out(overview.table),
        others=[laid_out(table) for table in others],
        series_count=study.latest["series"].nunique(),
        sections=list(sections),
        large_loss=formatting.LARGE_LOSS,
    )


def _section(study: BookResults, name: str) -> Json:
    from bayesvar.report.section import section  # so that only those who draw load matplotlib

    return section(study, name)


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
