"""The colours that the page and its figures share."""

from collections.abc import Iterable

# Okabe and Ito's colour-blind-safe palette, then Tol's muted one.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#332288", "#56B4E9", "#882255"]
COLOURS += ["#999933", "#44AA99"]
GREY = "#b4b9c0"
INK = "#1d2430"


def colour_of(name: str, among: Iterable[str]) -> str:
    return COLOURS[list(among).index(name) % len(COLOURS)]
