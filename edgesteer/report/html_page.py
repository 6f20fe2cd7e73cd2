"""A study as one self-contained HTML page, with no scripts."""

from collections.abc import Iterable, Sequence
from importlib.resources import files

from edgesteer.report import svg
from edgesteer.report.content import Chart, Drawing, Maps, Page, Ranking, Table, percent
from edgesteer.report.geometry import LOAD_COLOURS, map_geometry
from edgesteer.report.markup import Markup, element

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
_ROWS_AT_FIRST = 15


def html_page(page: Page, warnings: Sequence[str]) -> str:
    """The heading, the first table, the drawings, and then the other tables."""
    style = Markup(files("edgesteer.report").joinpath("style.css").read_text("utf-8"))
    headlines = (
        element("div", element("dt", label), element("dd", value))
        for label, value in page.headlines.items()
    )
    header = element(
        "header",
        element("h1", page.title),
        element("p", page.subtitle),
        element("dl", *headlines),
        *(element("p", warning, class_="warning") for warning in warnings),
    )
    tables = [_table(table) for table in page.tables if table.rows]
    main = element("main", *tables[:1], *map(_drawing, page.drawings), *tables[1:])
    head = element("head", _HEAD, element("title", page.title), element("style", style))
    return f"<!doctype html>\n{element('html', head, element('body', header, main), lang='en')}\n"


def _table(table: Table) -> Markup:
    kinds = ["number" if column.startswith(">") else "words" for column in table.columns]

    def row(tag: str, cells: Iterable[str], kind: str = "first") -> Markup:
        pairs = zip(cells, kinds, strict=True)
        return element("tr", *(element(tag, cell, class_=k) for cell, k in pairs), class_=kind)

    head = element("thead", row("th", (column.removeprefix(">") for column in table.columns)))
    rows = (
        row("td", cells, "first" if index < _ROWS_AT_FIRST else "later")
        for index, cells in enumerate(table.rows)
    )
    grid = element("table", head, element("tbody", *rows))
    parts = [element("h2", table.title), element("div", grid, class_="scroll")]
    if (count := len(table.rows)) > _ROWS_AT_FIRST:
        which = f"{count:,} of {table.total:,}" if table.total > count else f"all {count:,}"
        parts.append(element("details", element("summary", f"Show {which} rows")))
    return element("section", *parts, element("p", table.note, class_="note"))


def _drawing(drawing: Drawing) -> Markup:
    title = element("h2", drawing.title)
    match drawing:
        case Chart(lines=lines):
            keys = [(svg.line_key(line.colour, line.dashed), line.label) for line in lines]
            picture = svg.chart(drawing)
        case Ranking(marks=marks):
            keys = [(svg.mark_key(i - len(marks), m.colour), m.label) for i, m in enumerate(marks)]
            picture = svg.ranking(drawing)
        case Maps():
            return element("section", title, *_maps(drawing))
    legend = element("div", *(element("span", *key) for key in keys), class_="legend")
    size = "half" if isinstance(drawing, Chart) and not drawing.wide else "whole"
    return element("section", title, legend, element("div", picture, class_="scroll"), class_=size)


def _maps(maps: Maps) -> list[Markup]:
    geometry = map_geometry(maps.network)
    figures = (
        element(
            "figure",
            element("figcaption", title),
            svg.load_map(maps.network, geometry, utilisation, maps.highest),
        )
        for title, utilisation in maps.utilisations.items()
    )
    gradient = f"background: linear-gradient(to right, {', '.join(LOAD_COLOURS)})"
    bar = element("span", class_="scale", style=gradient)
    note = "Each half of a line is the direction that leaves the node it touches. "
    if not maps.network.controlled.all():
        note += "Filled nodes are controlled. "
    return [
        element("div", element("span", "0%", bar, percent(maps.highest)), class_="legend"),
        element("div", *figures, class_="maps"),
        element("p", note + "Point at a link or a node for details.", class_="note"),
    ]
