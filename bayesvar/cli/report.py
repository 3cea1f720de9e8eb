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
    excel: Annotated[
        bool, Option("--excel", help="Write its tables as the workbook report.xlsx instead.")
    ] = False,
) -> None:
    """Write report.html, one self-contained page, from a run folder."""
    from bayesvar.api.runs import write_report
    from bayesvar.cli.display import show

    show(f"Wrote {write_report(folder, series, excel)}")
