"""The one place that loads matplotlib, styles a figure and saves it."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edgesteer.files import check_outputs, write_file
from te_core.errors import EdgesteerError, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw the result as a .png, .svg or .pdf file."),
]

#: From Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")

# Leave dates out, so that the same result gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 9.5,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
    "svg.hashsalt": "edgesteer",
    # Names come from users' files, and may hold dollar signs.
    "text.parse_math": False,
    "text.usetex": False,
}


def check_plot(path: Path | None) -> None:
    """Refuse, before any long work, a plot that could not be saved."""
    if path is None:
        return
    if _format(path) not in _METADATA:
        raise InputError("a plot's name must end in .png, .svg or .pdf", file=str(path))
    if find_spec("matplotlib") is None:
        raise EdgesteerError("--plot needs matplotlib: pip install 'edgesteer[plot]'")
    check_outputs(path)


@contextmanager
def figure(path: Path, width: float = 7.0, height: float = 4.0) -> Iterator["Figure"]:
    """A styled figure, sized in inches, which is saved to `path` when the block ends."""
    check_plot(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style: Any = _STYLE | {"axes.prop_cycle": f"cycler(color={list(COLOURS)})"}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing = Figure((width, height), layout="constrained")
        yield drawing
        image = io.BytesIO()
        drawing.savefig(image, format=_format(path), metadata=_METADATA[_format(path)])
    write_file(path, image.getvalue())


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
