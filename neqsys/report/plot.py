"""A figure that is drawn when it is needed, and the look that all figures share."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sinex.text import open_output

# Okabe and Ito's colours, which readers with any colour vision tell apart; the markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
SIGNS = "●■▲◆▼✚✖★"
INK, FAINT = "#1c2733", "#5d6b7a"

_FONT = "system-ui, 'Segoe UI', 'Helvetica Neue', Arial, sans-serif"
_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "neqsys",
    "axes.edgecolor": "#b9c2cc",
    "axes.labelcolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#e8ecf0",
    "xtick.color": "#b9c2cc",
    "ytick.color": "#b9c2cc",
    "xtick.labelcolor": FAINT,
    "ytick.labelcolor": FAINT,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Look:
    """How a variant appears in every figure."""

    name: str
    colour: str
    marker: str
    sign: str


@dataclass(frozen=True)
class Plot:
    """`margins` are left, bottom, right and top, in inches like `size`."""

    name: str
    title: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = (3.8, 2.2)
    margins: tuple[float, float, float, float] = (0.7, 0.3, 0.22, 0.3)

    def address(self) -> str:
        """The figure as an image in a data URL, where no text of the user's can run."""
        svg = self._rendered("svg", metadata={"Date": None, "Creator": None}).decode()
        svg = re.sub(r"font-family: [^;\"]*", f"font-family: {_FONT}", svg)
        svg = re.sub(r"(?<=[ML] )(-?\d+\.\d)\d* (-?\d+\.\d)\d* ?\n", r"\1 \2", svg)
        return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()

    def save(self, path: Path) -> None:
        data = self._rendered(path.suffix[1:], legend=True, dpi=200, bbox_inches="tight")
        with open_output(path) as stream:
            stream.write(data)

    def _rendered(self, kind: str, legend: bool = False, **options: Any) -> bytes:
        (width, height), (left, bottom, right, top) = self.size, self.margins
        stream = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(self.size)
            box = (left / width, bottom / height, 1 - (left + right) / width)
            axes = figure.add_axes((*box, 1 - (bottom + top) / height))
            axes.set_title(shortened(self.title, int(11 * width)))
            self.draw(axes)
            if legend and axes.get_legend_handles_labels()[0] and not axes.get_legend():
                figure.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
            figure.savefig(stream, format=kind, **options)
        return stream.getvalue()


def shortened(text: str, most: int) -> str:
    text = "".join(letter for letter in text if letter.isprintable())
    return text if len(text) <= most else f"{text[: most - 1]}…"
