"""Drawings as inline SVG, so that a report needs no plotting library and no script."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edgesteer.report.content import Chart, Ranking, link_label, percent, shorten
from edgesteer.report.geometry import NAME_SIZE, WIDTH, Geometry, load_colour
from edgesteer.report.markup import Markup, element
from te_core.arrays import Floats
from te_core.model import Network
from te_core.units import format_rate

_WIDE, _NARROW, _HEIGHT = 1000.0, 480.0, 280.0
_ROW = 24.0
_SHAPES = ("M0-8 7.5 5H-7.5z", "M-4-4h8v8h-8z", "M-4 0a4 4 0 1 0 8 0 4 4 0 1 0-8 0z")


@dataclass(frozen=True)
class _Axis:
    """Values from `low` to `high`, drawn from `start` to `end`, with about `count` ticks."""

    low: float
    high: float
    start: float
    end: float
    count: int
    fractions: bool = True

    def place(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)

    def ticks(self) -> Iterator[tuple[float, str]]:
        step = _round_step((self.high - self.low) / self.count)
        for index in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1):
            value = index * step
            yield self.place(value), f"{100 * value:,g}%" if self.fractions else f"{value:,g}"


def chart(content: Chart) -> Markup:
    width = _WIDE if content.wide else _NARROW
    xs = np.concatenate([line.x for line in content.lines])
    highest = max(line.y.max(initial=0.0) for line in content.lines)
    low, high = 0.0, xs.max() or 1.0
    if not content.wide:
        high = _ceiling(xs.max())
        step = _round_step(high / 10)
        low = math.floor(0.99 * xs.min() / step) * step
    x = _Axis(low, high, 62, width - 20, 10 if content.wide else 6, fractions=not content.wide)
    y = _Axis(0.0, _ceiling(highest), _HEIGHT - 42, 10, 6)
    parts = _x_axis(x, content.x_label, y.end, y.start)
    for place, text in y.ticks():
        parts.append(element("line", x1=x.start, x2=x.end, y1=place, y2=place, class_="grid"))
        parts.append(element("text", text, x=x.start - 7, y=place + 4, text_anchor="end"))
    turned = f"translate(12 {(y.start + y.end) / 2}) rotate(-90)"
    parts.append(element("text", content.y_label, transform=turned, text_anchor="middle"))
    for line in content.lines:
        points = [f"{x.place(a):.1f},{y.place(b):.1f}" for a, b in zip(line.x, line.y, strict=True)]
        dense = content.wide and len(points) > 300
        parts.append(
            element(
                "polyline",
                element("title", line.label),
                points=" ".join(points * 2 if len(points) == 1 else points),
                stroke=line.colour,
                stroke_width=7 if len(points) == 1 else 1 if dense else 1.8,
                stroke_dasharray="2 4" if line.dashed else "none",
            )
        )
    return _canvas(content.title, width, _HEIGHT, parts)


def ranking(content: Ranking) -> Markup:
    names = [shorten(name, 40) for name in content.names]
    label, reference = content.reference
    highest = max(reference, *(max(marks.values) for marks in content.marks))
    left = 16 + 7.5 * max(map(len, names))
    top, bottom = 20, 20 + _ROW * len(names)
    x = _Axis(0.0, _ceiling(highest), left, _WIDE - 20, 10)
    parts = []
    if highest > 1:
        full = x.place(1.0)
        area = {"x": full, "y": top, "width": x.end - full, "height": bottom - top}
        parts.append(element("rect", class_="overload", **area))
        parts.append(element("text", "over capacity", x=x.end, y=top - 6, text_anchor="end"))
    parts += _x_axis(x, content.x_label, top, bottom)
    at = x.place(reference)
    parts.append(element("line", x1=at, x2=at, y1=top, y2=bottom, class_="reference"))
    parts.append(element("text", label, x=at, y=top - 6, text_anchor="middle"))
    for row, name in enumerate(names):
        y = top + _ROW * (row + 0.5)
        places = [x.place(marks.values[row]) for marks in content.marks]
        parts.append(element("text", name, x=left - 10, y=y + 4, text_anchor="end", class_="name"))
        parts.append(element("line", x1=left, x2=x.end, y1=y, y2=y, class_="grid"))
        parts.append(element("line", x1=min(places), x2=max(places), y1=y, y2=y, class_="span"))
        for index, (marks, place) in enumerate(zip(content.marks, places, strict=True)):
            hint = element("title", f"{marks.label}: {percent(marks.values[row])}")
            parts.append(_mark(index - len(places), marks.colour, place, y, hint))
    return _canvas(content.title, _WIDE, bottom + 42, parts)


def load_map(network: Network, geometry: Geometry, utilisation: Floats, highest: float) -> Markup:
    parts = []
    thickness = geometry.thickness(utilisation / highest)
    for index in np.argsort(utilisation, kind="stable"):
        link, ((x1, y1), (x2, y2)) = network.links[index], geometry.links[index]
        state = f"{percent(utilisation[index])} of {format_rate(link.capacity)}"
        parts.append(
            element(
                "path",
                element("title", f"{link_label(link)}: {state if link.up else 'down'}"),
                d=f"M{x1:.1f} {y1:.1f} {x2:.1f} {y2:.1f}",
                stroke=load_colour(utilisation[index] / highest),
                stroke_width=thickness[index],
                class_="link" if link.up else "link down",
            )
        )
    for node, (x, y) in zip(network.nodes, geometry.nodes, strict=True):
        kind, hint = "controlled" if node.controlled else "core", element("title", node.name)
        parts.append(element("circle", hint, cx=x, cy=y, r=geometry.radius, class_=kind))
    for text, x, y in geometry.names:
        parts.append(element("text", text, x=x, y=y, font_size=NAME_SIZE, class_="place"))
    return _canvas("Map of link loads", WIDTH, geometry.height, parts)


def line_key(colour: str, dashed: bool) -> Markup:
    dashes = "2 4" if dashed else "none"
    line = element(
        "polyline", points="1,6 21,6", stroke=colour, stroke_width=2.2, stroke_dasharray=dashes
    )
    return element("svg", line, width=22, height=12)


def mark_key(index: int, colour: str) -> Markup:
    return element("svg", _mark(index, colour, 8, 8), width=16, height=15)


def _mark(index: int, colour: str, x: float, y: float, *children: Markup) -> Markup:
    shape, place = _SHAPES[index % len(_SHAPES)], f"translate({x:.1f} {y:.1f})"
    return element("path", *children, d=shape, fill=colour, transform=place)


def _x_axis(x: _Axis, label: str, top: float, bottom: float) -> list[Markup]:
    parts = [element("text", label, x=(x.start + x.end) / 2, y=bottom + 36, text_anchor="middle")]
    for place, text in x.ticks():
        parts.append(element("line", x1=place, x2=place, y1=top, y2=bottom, class_="grid"))
        parts.append(element("text", text, x=place, y=bottom + 17, text_anchor="middle"))
    return parts


def _canvas(title: str, width: float, height: float, parts: list[Markup]) -> Markup:
    box = f"0 0 {width:g} {height:.0f}"
    kind = "drawing wide" if width == _WIDE else "drawing"
    return element("svg", *parts, viewBox=box, role="img", aria_label=title, class_=kind)


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(step for step in (unit, 2 * unit, 5 * unit, 10 * unit) if step >= least * 0.999)


def _ceiling(highest: float) -> float:
    """A round number to end an axis of fractions with."""
    if highest < 1e-9:
        return 0.01
    step = _round_step(highest / 10)
    return math.ceil(highest / step - 1e-9) * step
