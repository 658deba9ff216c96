"""The look that all the lab's figures share: their width, colours, markers and legend."""

import colorsys
import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import style
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from player.lab.report.findings import printable
from player.resources import resource

WIDTH_IN = 7.2
"""That of a two-column page."""
GREY = "#8a8f98"

# The first seven are Okabe and Ito's, which colour-blind readers can tell apart. The rest are Paul Tol's.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333"),
    *("#882255", "#999933", "#332288", "#EE3377", "#225522", "#AA4499", "#663333"),
)
_GOLDEN_RATIO = 0.6180339887
# Markers and dashes tell strategies apart in grey print.
_MARKERS = "osD^vPX<"
_DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.5, 1, 1.5)))
_LONGEST_LABEL = 32


def svg(name: str, draw: Callable[[Figure], None]) -> str:
    # The salt makes ids repeatable, and distinct among figures that share a page.
    styles: Any = ["default", resource("assets", "report/figures.mplstyle"), {"svg.hashsalt": name}]
    with style.context(styles), warnings.catch_warnings():
        # Text stays text in the SVG, so the reader's fonts supply what matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        draw(figure)
        document = io.StringIO()
        figure.savefig(document, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return document.getvalue()


def colour(place: int) -> str:
    """No colour repeats: past the palette, hues step round the circle by the golden ratio."""
    if place < len(_COLOURS):
        return _COLOURS[place]
    return to_hex(colorsys.hls_to_rgb(place * _GOLDEN_RATIO % 1, (0.42, 0.58, 0.7)[place % 3], 0.7))


def marked(place: int) -> dict[str, Any]:
    return {"color": colour(place), "marker": _MARKERS[place % len(_MARKERS)]}


def dashed(place: int) -> dict[str, Any]:
    return {"color": colour(place), "linestyle": _DASHES[place % len(_DASHES)]}


def label(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_LABEL else "…" + name[1 - _LONGEST_LABEL :]


def legend(figure: Figure, names: list[str], look: Callable[[int], dict[str, Any]]) -> None:
    labels = [label(name) for name in names]
    columns = min(len(labels), 110 // (max(map(len, labels)) + 8))
    handles = [Line2D([], [], **look(place)) for place in range(len(labels))]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.18 * -(-len(labels) // columns))
