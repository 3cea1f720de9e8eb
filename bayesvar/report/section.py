"""One series' part of the report's page, with its figures drawn."""

import base64

from matplotlib import style

from bayesvar.aliases import Json
from bayesvar.errors import BayesvarWarning, InputError
from bayesvar.formatting import book_in_words, label
from bayesvar.quiet import ignoring
from bayesvar.report import contents, findings, overview, wording
from bayesvar.report.contents import Folded, Heading, Item, Picture
from bayesvar.report.findings import Findings
from bayesvar.report.tables import Table, laid_out
from bayesvar.study.book_results import BookResults


def section(study: BookResults, name: str) -> Json:
    """Return one series' part of the page as plain data, which a worker can send back."""
    about = study.about
    answers = overview.answers(study)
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
        return {"folded": laid_out(item.table)}
    return {"table": laid_out(item)} if isinstance(item, Table) else {"text": item}


def _drawn(picture: Picture) -> Json:
    try:
        # The page is the same whatever the user's matplotlibrc says, and has its own captions.
        with style.context("default"), ignoring(BayesvarWarning):
            image = base64.b64encode(picture.draw().as_final_svg()).decode()
    except InputError as reason:
        return {"text": str(reason)}
    return {"image": image, "description": picture.description}
