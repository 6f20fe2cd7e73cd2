"""A study's drawings in one matplotlib figure."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter

from edgesteer.report.content import Chart, Drawing, Maps, Page, Ranking, shorten
from edgesteer.report.geometry import LOAD_COLOURS, NAME_SIZE, WIDTH, Geometry, map_geometry
from edgesteer.report.plotting import figure

_INCHES = 10.0
# Points on paper for each unit of a map that takes half of the width.
_MAP_SCALE = 0.64
# Each marker is smaller than the one drawn beneath it, so that equal values all show.
_MARKERS = (("^", 10.0), ("s", 6.0), ("o", 5.5))


def draw(page: Page, path: Path) -> None:
    """Save the drawings one below another, with narrow charts in pairs."""
    rows = _rows(page.drawings)
    geometries = {
        id(each): map_geometry(each.network) for each, *_ in rows if isinstance(each, Maps)
    }
    heights = [_height(first, geometries.get(id(first))) for first, *_ in rows]
    with figure(path, _INCHES, sum(heights) + 0.4) as whole:
        whole.suptitle(shorten(page.title, 90), x=0.008, ha="left", size=13, weight="bold")
        parts = whole.subfigures(len(rows), height_ratios=heights, squeeze=False)[:, 0]
        for part, row in zip(parts, rows, strict=True):
            for column, drawing in enumerate(row, 1):
                if isinstance(drawing, Maps):
                    _maps(part, drawing, geometries[id(drawing)])
                elif isinstance(drawing, Ranking):
                    _ranking(part.add_subplot(), drawing)
                else:
                    _chart(part.add_subplot(1, len(row), column), drawing)


def _rows(drawings: Sequence[Drawing]) -> list[list[Drawing]]:
    rows: list[list[Drawing]] = []
    room = False
    for drawing in drawings:
        narrow = isinstance(drawing, Chart) and not drawing.wide
        if narrow and room:
            rows[-1].append(drawing)
        else:
            rows.append([drawing])
        room = narrow and not room
    return rows


def _height(drawing: Drawing, geometry: Geometry | None) -> float:
    if isinstance(drawing, Maps) and geometry:
        return 0.4 + ceil(len(drawing.utilisations) / 2) * (geometry.height * _MAP_SCALE / 72 + 0.3)
    return 1.2 + 0.22 * len(drawing.names) if isinstance(drawing, Ranking) else 3.1


def _percentages() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(100 * value, 9) + 0.0:,g}%")


def _chart(axes: Axes, chart: Chart) -> None:
    for line in chart.lines:
        axes.plot(
            line.x,
            line.y,
            linestyle=":" if line.dashed else "-",
            marker="o" if len(line.x) == 1 else "",
            color=line.colour,
            label=line.label,
            linewidth=0.8 if chart.wide and len(line.x) > 300 else 1.5,
        )
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label, ylim=(0, None))
    axes.yaxis.set_major_formatter(_percentages())
    if chart.wide:
        axes.margins(x=0)
        _legend_above(axes)
    else:
        axes.xaxis.set_major_formatter(_percentages())
        axes.legend(loc="lower right")


def _ranking(axes: Axes, ranking: Ranking) -> None:
    rows = np.arange(len(ranking.names))
    values = np.array([marks.values for marks in ranking.marks])
    axes.hlines(rows, values.min(axis=0), values.max(axis=0), color="#b9c1cc")
    for index, marks in enumerate(ranking.marks, -len(ranking.marks)):
        marker, size = _MARKERS[index % len(_MARKERS)]
        axes.plot(
            marks.values, rows, marker, ms=size, c=marks.colour, label=marks.label, clip_on=False
        )
    label, value = ranking.reference
    axes.axvline(value, color="#1c2430", linestyle="--", linewidth=0.9, label=label)
    end = axes.get_xlim()[1]
    if values.max() > 1:
        axes.axvspan(1, end, color="#fbeeea", zorder=0)
    axes.set(title=ranking.title, xlabel=ranking.x_label, xlim=(0, end))
    axes.set_yticks(rows, [shorten(name, 40) for name in ranking.names])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.xaxis.set_major_formatter(_percentages())
    _legend_above(axes)


def _legend_above(axes: Axes) -> None:
    axes.set_title(axes.get_title("left"), pad=24)
    legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=8, borderaxespad=0)
    for line in legend.get_lines():
        line.set_linewidth(1.5)


def _maps(part: SubFigure, maps: Maps, geometry: Geometry) -> None:
    colours = LinearSegmentedColormap.from_list("load", LOAD_COLOURS)
    count = len(maps.utilisations)
    part.suptitle(maps.title, x=0.008, ha="left", size=11)
    for index, (title, utilisation) in enumerate(maps.utilisations.items(), 1):
        axes = part.add_subplot(ceil(count / 2), 2, index)
        order = np.argsort(utilisation, kind="stable")
        levels = utilisation[order] / maps.highest
        links = LineCollection(
            list(geometry.links[order]),
            colors=colours(levels),
            linewidths=geometry.thickness(levels) * _MAP_SCALE,
            linestyles=["-" if up else ":" for up in maps.network.up[order]] or "-",
        )
        axes.add_collection(links)
        axes.scatter(
            geometry.nodes[:, 0],
            geometry.nodes[:, 1],
            s=(2 * geometry.radius * _MAP_SCALE) ** 2,
            c=np.where(maps.network.controlled, "#1c2430", "white").tolist(),
            edgecolors="#1c2430",
            linewidths=0.5,
            zorder=3,
        )
        for text, x, y in geometry.names:
            name = axes.text(x, y, text, size=NAME_SIZE * _MAP_SCALE, ha="center", va="center")
            name.set(path_effects=[withStroke(linewidth=1.5, foreground="white")], in_layout=False)
        axes.set(xlim=(0, WIDTH), ylim=(geometry.height, 0), aspect="equal")
        axes.set_title(title, size=9.5)
        axes.set_axis_off()
    scale = ScalarMappable(Normalize(0, maps.highest), colours)
    part.colorbar(scale, ax=part.axes, format=_percentages(), fraction=0.02, shrink=0.8, pad=0.01)
