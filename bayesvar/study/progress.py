"""Showing how far a run has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

Report = Callable[[str, int], None]  # what is being worked on, and how many more days are done


@contextmanager
def progress_display(total: int, shown: bool) -> Iterator[Report]:
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, disable=not shown) as bar:
        task = bar.add_task("starting", total=total)
        yield lambda what, days: bar.update(task, description=what, advance=days)
