"""The look that all plots share, and a plot as markup. Matplotlib's global state is left alone."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hums_pf.errors import printable
from hums_pf.ground.report.html.markup import Html, join, tag

BLUE = "#1769aa"
RED = "#c5372c"
AMBER = "#d98e04"
GREEN = "#2e8b57"
INK = "#1b2733"
GREY = "#8795a1"
PURPLE = "#7a4fb0"
SERIES = (BLUE, AMBER, GREEN, PURPLE, RED, GREY)
Size = tuple[float, float]
NARROW: Size = (4.2, 3.1)  # inches: its text stays legible across a phone
WIDE: Size = (8.85, 3.1)

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "DejaVu Sans",  # ships with Matplotlib, so the layout is the same everywhere
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ecef",
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "svg.fonttype": "none",
    "svg.hashsalt": "hums-pf",
}


def label(quantity: str, unit: str | None = None) -> str:
    text = printable(f"{quantity} ({unit})" if unit else quantity)
    return text if len(text) <= 48 else text[:45] + "..."


def _plain_ticks(axis: Any) -> None:
    """Label ticks as 250k, with as many digits as tell them apart and no offset in a corner."""

    def text(value: float, _position: int) -> str:
        largest = max(map(abs, axis.get_view_interval()))
        scale, suffix = (1e6, "M") if largest >= 2e6 else (1e3, "k") if largest >= 2e4 else (1, "")
        if abs(value) < 1e-12 * largest:
            return "0"
        return f"{value:.6g}" if largest >= 1e11 else f"{value / scale:,.9g}{suffix}"

    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(text))


class _ShownFigure(Figure):
    """A notebook shows it as a picture, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with mpl.rc_context(_STYLE):
            self.savefig(image, format="png")
        return image.getvalue()


@contextmanager
def plots(size: Size, across: str, ups: Sequence[str]) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure of axes one above another, which then gets a legend of all that was labelled."""
    with mpl.rc_context(_STYLE):
        figure = _ShownFigure(size, layout="constrained")
        stack = list(figure.subplots(len(ups), sharex=True, squeeze=False)[:, 0])
        for axes, up in zip(stack, ups, strict=True):
            axes.set_ylabel(up)
            _plain_ticks(axes.xaxis)
            _plain_ticks(axes.yaxis)
        stack[-1].set_xlabel(across)
        yield figure, stack
        if labels := [text for axes in stack for text in axes.get_legend_handles_labels()[1]]:
            columns = max(1, int(size[0] * 13.5 / (max(map(len, labels)) + 5)))
            figure.legend(loc="outside upper left", ncols=columns, borderaxespad=0)


@contextmanager
def plot(size: Size, across: str, up: str) -> Iterator[tuple[Figure, Axes]]:
    with plots(size, across, [up]) as (figure, (axes,)):
        yield figure, axes


def say(axes: Axes, message: str) -> None:
    """Explain why there is nothing to draw."""
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def svg(figure: Figure, description: str) -> Html:
    text = io.StringIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure.savefig(text, format="svg", transparent=True)
    image = text.getvalue()
    box = re.findall(r'viewBox="[^"]*"', image)[0]
    drawing = image[image.index("</defs>") + len("</defs>") :]  # past the metadata and global CSS
    drawing = re.sub(r"<[^>]*>\s*(?=<)|<[^>]*>", lambda found: _compact(found[0]), drawing)
    return Html(f'<svg {box} role="img" aria-label="{escape(printable(description))}">{drawing}')


def _compact(element: str) -> str:
    element = re.sub(r'(?<=^<g) id="[^"]*"', "", " ".join(element.split()))
    element = element.replace("'DejaVu Sans'", "system-ui, sans-serif").replace(
        "xlink:href", "href"
    )
    return re.sub(r"(\.\d\d)\d+", r"\1", element)


def responsive(draw: Callable[[Size], Figure], description: str) -> Html:
    """A wide plot, with a narrow one that takes its place on a phone."""
    sizes = {"wide": WIDE, "narrow": NARROW}
    return join(tag("div", svg(draw(size), description), css=css) for css, size in sizes.items())
