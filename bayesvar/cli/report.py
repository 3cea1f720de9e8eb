"""bayesvar report"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options


def report(
    folder: options.RunFolder,
    series: Annotated[
        list[str] | None,
        Option("--series", metavar="NAME", help="Show this series in full. [default: the first 5]"),
    ] = None,
) -> None:
    """Write report.html, one self-contained page, from a run folder."""
    from bayesvar.api.study import Study
    from bayesvar.study.folder import Folder

    with Folder.opened_to_write(folder) as run:
        Study(run.inputs, run).report(folder / "report.html", series=series)
    print(f"Wrote {folder / 'report.html'}")
