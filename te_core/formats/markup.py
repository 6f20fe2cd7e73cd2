"""GML and XML as trees of elements that remember their lines."""

import html
import re
from collections.abc import Iterator
from functools import lru_cache
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from te_core.errors import unknown
from te_core.formats import limits
from te_core.formats.input_file import Source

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

    def only(self, tag: str, source: Source) -> list["Element"]:
        """The children of a list, in which a misspelt one must not go unnoticed."""
        for child in self.children:
            if child.tag != tag:
                raise source.error(unknown("element", child.tag, [tag]), child.line)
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


class _Growth:
    """A tree being built, within the limits."""

    def __init__(self, source: Source) -> None:
        self.root = Element("", 1, {})
        self.open = [self.root]
        self._source = source
        self._size = 0

    def count(self, line: int) -> None:
        self._size += 1
        if self._size > limits.VALUES:
            raise self._source.error(f"holds more than {limits.VALUES:,} values", line)

    def enter(self, element: Element) -> None:
        self.count(element.line)
        if len(self.open) > limits.DEPTH:
            raise self._source.error(f"nests deeper than {limits.DEPTH} levels", element.line)
        self.open[-1].children.append(element)
        self.open.append(element)


def read_xml(source: Source) -> Element:
    """The root element."""
    text = source.text()
    body = text.lstrip()
    lines_before = text.count("\n", 0, len(text) - len(body))
    tree = _Growth(source)
    # The hardened parser with handlers of our own, since ElementTree's keep no line numbers.
    parser = DefusedXMLParser().parser

    def start(tag: str, attributes: dict[str, str]) -> None:
        if attributes:
            attributes = {_local(name): value for name, value in attributes.items()}
        tree.enter(Element(_local(tag), parser.CurrentLineNumber + lines_before, attributes))

    def characters(data: str) -> None:
        element = tree.open[-1]
        if not element.children:
            element.text += data

    parser.ordered_attributes = False
    parser.buffer_size = limits.MIB if len(body) > limits.MIB else parser.buffer_size
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: tree.open.pop()
    parser.CharacterDataHandler = characters
    parser.CommentHandler = parser.ProcessingInstructionHandler = lambda *_: None
    try:
        parser.Parse(body, True)
    except (expat.ExpatError, ParseError) as error:
        cause = f"invalid XML: {str(error).partition(': line')[0]}"
        raise source.error(cause, parser.CurrentLineNumber + lines_before) from None
    except DefusedXmlException:
        cause = "declares XML entities, which are refused"
        raise source.error(cause, parser.CurrentLineNumber + lines_before) from None
    return tree.root.children[0]


def read_gml(source: Source) -> Element:
    """An element that holds the file's lists. A list's other values are its attributes."""
    text = source.text()
    tree = _Growth(source)
    key, line, position = "", 1, 0
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        line += text.count("\n", position, match.start())
        position = match.start()
        if token[0] == "#":
            continue
        if token == '"':
            raise source.error("a quotation mark is never closed", line)
        if not key:
            if token == "]" and len(tree.open) > 1:
                tree.open.pop()
            elif _GML_KEY.fullmatch(token):
                key = token.lower()
            else:
                raise source.error(f"expected a key, not {token[:40]!r}", line)
            continue
        if token == "]":
            raise source.error(f"{key} has no value", line)
        if token == "[":
            tree.enter(Element(key, line, {}))
        else:
            tree.count(line)
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            attributes = tree.open[-1].attributes
            # A repeated key is a list, as networkx writes a position. No list of use is long.
            attributes[key] = f"{attributes[key][:200]} {value}" if key in attributes else value
        key = ""
    if key or len(tree.open) > 1:
        unfinished = key or f"{tree.open[-1].tag} from line {tree.open[-1].line}"
        raise source.error(f"the file ends in the middle of {unfinished}", line)
    return tree.root


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition("}")[2].lower()
