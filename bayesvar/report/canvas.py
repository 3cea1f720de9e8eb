"""The look that all figures share."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib as mpl
import pandas as pd
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from bayesvar.quiet import ignoring
from bayesvar.report.colours import GREY, INK

WIDTH = 9.0


@contextmanager
def own_text() -> Iterator[None]:
    """Draw with no LaTeX, whatever the user's matplotlibrc says, as it would run users' names."""
    text = {"text.usetex": False, "text.parse_math": True, "svg.fonttype": "none"}
    with mpl.rc_context(text | {"svg.hashsalt": "bayesvar"}):
        yield


@contextmanager
def _drawing() -> Iterator[None]:
    with own_text(), ignoring(message="Glyph .* missing"):  # the browser has its own fonts
        yield


class NotebookFigure(Figure):
    """A figure that shows itself in Jupyter, though pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png")

    def as_final_svg(self) -> bytes:
        """Return the SVG and fix the layout, which spares the trial drawing of a usual save."""
        with _drawing():
            FigureCanvasAgg(self)  # measures text faster than the default
            engine = self.get_layout_engine()
            if engine:
                engine.execute(self)
        self.set_layout_engine(None)
        return self.as_bytes("svg")

    def as_bytes(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        with _drawing():
            self.savefig(buffer, format=kind, metadata=_NO_METADATA if kind == "svg" else None)
        return buffer.getvalue()


_NO_METADATA = dict.fromkeys(["Date", "Creator", "Format", "Type"])


class _Amounts(ScalarFormatter):
    """A formatter whose labels each hold a whole value, with its thousands set apart."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-5, 12))

    def get_offset(self) -> str:
        return ""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if super().get_offset():  # the labels would share a power of ten
            return self.fix_minus(f"{x:.4g}")
        text = super().__call__(x, pos)
        digits = text.lstrip("\N{MINUS SIGN}-")
        return text.replace(digits, f"{int(digits):,}") if digits.isdigit() else text


def literal(name: str) -> str:
    """Return a user's name as plain text, in which dollar signs start no formula."""
    short = name if len(name) <= 60 else f"{name[:57]}..."
    return "".join(filter(str.isprintable, short)).replace("$", r"\$")


def panels(
    count: int,
    columns: int,
    height: float,
    sharex: bool = False,
    sharey: bool = False,
    **ratios: Sequence[float],
) -> tuple[NotebookFigure, list[Axes]]:
    """Return a figure with `count` axes in so many columns, each `height` inches tall."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = NotebookFigure(figsize=(WIDTH, rows * height + 0.55), layout="constrained")
    axes = list(
        figure.subplots(
            rows, columns, squeeze=False, sharex=sharex, sharey=sharey, gridspec_kw=ratios
        ).flat
    )
    for unused in axes[count:]:
        unused.remove()
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
        each.spines[["left", "bottom"]].set_color(GREY)
        each.tick_params(color=GREY, labelsize=9)
        each.xaxis.set_major_formatter(_Amounts())
        each.yaxis.set_major_formatter(_Amounts())
        each.grid(axis="y", color="#e9ebee", linewidth=0.8)
        each.set_axisbelow(True)
    return figure, axes[:count]


def heading(axes: Axes, text: str) -> None:
    # Given its height, matplotlib does not measure the axes again and again to find one.
    axes.set_title(text, loc="left", y=1.0, fontsize=10, color=INK)


def time_axis(axes: Sequence[Axes], index: pd.Series | pd.Index, most_ticks: int = 8) -> str:
    """Format the x axes, and return their label."""
    if not pd.api.types.is_datetime64_any_dtype(index):
        return "Day number"
    for each in axes:
        locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks)
        each.xaxis.set_major_locator(locator)
        each.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        each.margins(x=0.01)
    return "Date"


def legend(figure: Figure, lines: Sequence[Artist], names: Iterable[str]) -> None:
    labels = [literal(name) for name in names]
    columns = max(1, min(len(labels), 95 // (8 + max(map(len, labels)))))
    box = figure.legend(
        lines, labels, loc="outside upper left", ncols=columns, frameon=False, fontsize=9
    )
    for handle in box.legend_handles:
        if handle is not None and hasattr(handle, "set_linewidth"):
            handle.set_linewidth(2.5)
