"""HTML and SVG elements. Text is escaped unless it came out of `element`."""

from html import escape

from edgesteer.output import printable


class Markup(str):
    """Text that is already escaped."""


def element(name: str, /, *children: str, **attributes: str | float) -> Markup:
    """Underscores in an attribute's name become hyphens, and a trailing one is dropped."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
    )
    content = "".join(
        child if isinstance(child, Markup) else escape(printable(child)) for child in children
    )
    return Markup(f"<{name}{listed}>{content}</{name}>")


def _value(value: str | float) -> str:
    return escape(printable(value)) if isinstance(value, str) else f"{round(value, 1):g}"
