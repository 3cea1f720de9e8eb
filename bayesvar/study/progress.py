"""Showing how far a run has come: a bar in a terminal or in Jupyter, log lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from html import escape

from rich import progress
from rich.console import Console

from bayesvar.errors import harmless

LOG_EVERY_SECONDS = 10.0

Report = Callable[[str, float], None]  # what is being worked on, and how much more is done


@contextmanager
def progress_display(total: float, shown: bool | None) -> Iterator[Report]:
    """Show progress while the work runs. With `shown=None`, only where someone is watching."""
    console = Console(stderr=True)
    if shown is False or (shown is None and not (console.is_jupyter or sys.stderr.isatty())):
        yield lambda what, amount: None
    elif console.is_jupyter:
        yield from _in_jupyter(_Clock(total))
    elif sys.stderr.isatty():
        yield from _in_terminal(_Clock(total), console)
    else:
        yield _as_log(_Clock(total))


class _Clock:
    """The share of the work that is done, and the time that is left."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._start = time.monotonic()
        self.share = 0.0

    def advance(self, what: str, amount: float) -> str:
        self.share = min(1.0, self.share + amount / self._total)
        left = (time.monotonic() - self._start) * (1 - self.share) / max(self.share, 1e-6)
        return (
            f"{self.share:.0%} done, about {timedelta(seconds=round(left))} left ({harmless(what)})"
        )


def _in_terminal(clock: _Clock, console: Console) -> Iterator[Report]:
    text = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(progress.BarColumn(20), text, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda *done: bar.update(
            task, description=clock.advance(*done), completed=clock.share
        )


def _in_jupyter(clock: _Clock) -> Iterator[Report]:
    from IPython.display import HTML, display

    handle = display(HTML("<progress></progress> starting"), display_id=True)

    def report(what: str, amount: float) -> None:
        text = escape(clock.advance(what, amount))
        handle.update(HTML(f'<progress value="{clock.share:.3f}"></progress> {text}'))

    try:
        yield report
    finally:
        handle.update(HTML("<span></span>"))


def _as_log(clock: _Clock) -> Report:
    last = -LOG_EVERY_SECONDS

    def report(what: str, amount: float) -> None:
        nonlocal last
        line = clock.advance(what, amount)
        if time.monotonic() - last >= LOG_EVERY_SECONDS:
            last = time.monotonic()
            print(f"{time.strftime('%H:%M:%S')} {line}", file=sys.stderr, flush=True)

    return report
