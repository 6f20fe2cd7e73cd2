"""Parses GML and XML to trees of elements, keeping line numbers for error messages."""

import html
import re
from collections.abc import Iterator
from functools import lru_cache
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from te_core.errors import unknown
from te_core.formats import limits
from te_core.formats.input_file import InputFile

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_GML_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


class Element:
    """Tags and attribute names are in lower case, without namespaces."""

    __slots__ = ("attributes", "children", "line", "tag", "text")

    def __init__(self, tag: str, line: int, attributes: dict[str, str]) -> None:
        self.tag, self.line, self.attributes = tag, line, attributes
        self.children: list[Element] = []
        self.text = ""

    def get(self, attribute: str) -> str:
        return self.attributes.get(attribute, "").strip()

    def all(self, *path: str) -> list["Element"]:
        """The elements that this path of tags leads to."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def only(self, tag: str, file: InputFile) -> list["Element"]:
        """The children, which must all have `tag`, so that a misspelt element is an error."""
        for child in self.children:
            if child.tag != tag:
                raise file.error(unknown("element", child.tag, [tag]), child.line)
        return self.children

    def text_at(self, *path: str) -> str:
        """The text of the first element at this path, or nothing."""
        found = self.all(*path)
        return found[0].text.strip() if found else ""

    def descendants(self, tag: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.descendants(tag)


class _MarkupBuilder:
    """Builds the tree of elements, enforcing the limits on size and depth."""

    def __init__(self, file: InputFile) -> None:
        self.root = Element("", 1, {})
        self.open = [self.root]
        self._file = file
        self._size = 0

    def count(self, line: int) -> None:
        self._size += 1
        if self._size > limits.VALUES:
            raise self._file.error(f"holds more than {limits.VALUES:,} values", line)

    def enter(self, element: Element) -> None:
        self.count(element.line)
        if len(self.open) > limits.DEPTH:
            raise self._file.error(f"nests deeper than {limits.DEPTH} levels", element.line)
        self.open[-1].children.append(element)
        self.open.append(element)


def read_xml(file: InputFile) -> Element:
    """The root element."""
    text = file.text()
    body = text.lstrip()
    lines_before = text.count("\n", 0, len(text) - len(body))
    builder = _MarkupBuilder(file)
    # Use defusedxml's parser with our own handlers, since ElementTree's keep no line numbers.
    parser = DefusedXMLParser().parser

    def start(tag: str, attributes: dict[str, str]) -> None:
        if attributes:
            attributes = {_local(name): value for name, value in attributes.items()}
        builder.enter(Element(_local(tag), parser.CurrentLineNumber + lines_before, attributes))

    def characters(data: str) -> None:
        element = builder.open[-1]
        if not element.children:
            element.text += data

    parser.ordered_attributes = False
    parser.buffer_size = limits.MIB if len(body) > limits.MIB else parser.buffer_size
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.open.pop()
    parser.CharacterDataHandler = characters
    parser.CommentHandler = parser.ProcessingInstructionHandler = lambda *_: None
    try:
        parser.Parse(body, True)
    except (expat.ExpatError, ParseError) as error:
        cause = f"invalid XML: {str(error).partition(': line')[0]}"
        raise file.error(cause, parser.CurrentLineNumber + lines_before) from None
    except DefusedXmlException:
        cause = "declares XML entities, which are refused"
        raise file.error(cause, parser.CurrentLineNumber + lines_before) from None
    return builder.root.children[0]


def read_gml(file: InputFile) -> Element:
    """A root element with GML's nested lists as children, and scalar values as attributes."""
    text = file.text()
    builder = _MarkupBuilder(file)
    key, line, position = "", 1, 0
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        line += text.count("\n", position, match.start())
        position = match.start()
        if token[0] == "#":
            continue
        if token == '"':
            raise file.error("a quotation mark is never closed", line)
        if not key:
            if token == "]" and len(builder.open) > 1:
                builder.open.pop()
            elif _GML_KEY.fullmatch(token):
                key = token.lower()
            else:
                raise file.error(f"expected a key, not {token[:40]!r}", line)
            continue
        if token == "]":
            raise file.error(f"{key} has no value", line)
        if token == "[":
            builder.enter(Element(key, line, {}))
        else:
            builder.count(line)
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            attributes = builder.open[-1].attributes
            # networkx writes a position as a repeated key, so join repeats, up to a bounded length.
            attributes[key] = f"{attributes[key][:200]} {value}" if key in attributes else value
        key = ""
    if key or len(builder.open) > 1:
        unfinished = key or f"{builder.open[-1].tag} from line {builder.open[-1].line}"
        raise file.error(f"the file ends in the middle of {unfinished}", line)
    return builder.root


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition("}")[2].lower()
