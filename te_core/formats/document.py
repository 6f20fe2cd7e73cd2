"""Parses YAML and JSON to plain values, keeping YAML's line numbers for error messages.

Every YAML scalar stays text, so that a node called `NO` or `010` keeps its name. The code that uses
a value converts it to the right type.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from te_core.errors import InputError
from te_core.formats import limits
from te_core.formats.input_file import InputFile

Path = tuple[str | int, ...]

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_LINE_COMMENT = re.compile(r"^[ \t]*//.*", re.M)
_HARD_SPACE = re.compile(r"(^ *-?|:)\xa0", re.M)
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")


@dataclass(frozen=True)
class Document:
    file: InputFile
    data: Any
    lines: dict[Path, int] = field(default_factory=dict)

    def place(self, path: Path) -> str | None:
        """The line of the value at `path` or of its nearest parent, or else the path as text."""
        for length in range(len(path), -1, -1):
            if path[:length] in self.lines:
                return f"line {self.lines[path[:length]]}"
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
        return "".join(steps).removeprefix(".") or None

    def error(self, cause: str, path: Path) -> InputError:
        return self.file.error(cause, self.place(path))


@dataclass(frozen=True)
class Item:
    """A value in another tool's document, which knows its place and checks its type when used."""

    document: Document
    path: Path
    value: Any

    @classmethod
    def of(cls, document: Document) -> "Item":
        return cls(document, (), document.data)

    def __getitem__(self, key: str) -> "Item":
        """The value under `key`, which is None if the key is missing."""
        return Item(self.document, (*self.path, key), self._as(dict, "keys and values").get(key))

    def entries(self) -> dict[str, "Item"]:
        return {key: self[key] for key in self._as(dict, "keys and values")}

    def elements(self) -> list["Item"]:
        values = enumerate(self._as(list, "a list"))
        return [Item(self.document, (*self.path, index), value) for index, value in values]

    @property
    def text(self) -> str:
        return str(self._as(str, "a single value")).strip()

    @property
    def name(self) -> str:
        """The text, which must not be empty."""
        if not self.text:
            raise self.error(f"{self._key} is missing")
        return self.text

    @property
    def place(self) -> str | None:
        return self.document.place(self.path)

    def error(self, cause: str) -> InputError:
        return self.document.error(cause, self.path)

    @property
    def _key(self) -> str:
        return self.path[-1] if self.path and isinstance(self.path[-1], str) else "an entry"

    def _as(self, kind: type, expected: str) -> Any:
        if self.value is None or (kind is not str and self.value in ("null", "~")):
            return kind()
        if not isinstance(self.value, kind):
            raise self.error(f"{self._key} must be {expected}")
        return self.value


def read_yaml(file: InputFile) -> Document:
    text = file.text()
    builder = _Builder(file, yaml.parse(text, _LOADER))
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        cause = f"invalid YAML: {error.problem}"
        if error.context and error.context_mark and error.context_mark.line + 1 != line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if "nesting depth" in cause:
            cause = f"nests deeper than {limits.DEPTH} levels"
        elif any(re.match(r" *\t", row) for row in text.split("\n")[line - 1 : line]):
            cause = "YAML is indented with spaces, not tabs"
        elif space := _HARD_SPACE.search(text):
            line = text.count("\n", 0, space.start()) + 1
            cause = "YAML needs an ordinary space here, not a no-break space"
        raise file.error(cause, line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise file.error(f"invalid YAML: {str(error).splitlines()[0]}") from None


def read_json(file: InputFile) -> Document:
    """Parse JSON. Numbers stay text, as they do in `read_yaml`."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise file.error(f"the key {key!r} is given twice in one object")
            result[key] = value
        return result

    text = file.text()
    text = _LINE_COMMENT.sub("", text) if "//" in text else text
    if text.count(",") > limits.VALUES:
        raise file.error(f"holds more than {limits.VALUES:,} values")
    try:
        data = json.loads(
            text, object_pairs_hook=mapping, parse_int=str, parse_float=str, parse_constant=str
        )
        _check_depth(data)
        if _SURROGATE_ESCAPE.search(text):
            json.dumps(data, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise file.error(f"invalid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise file.error(f"nests deeper than {limits.DEPTH} levels") from None
    except UnicodeError:
        raise file.error("a \\u escape holds half of a character") from None
    return Document(file, data)


def _check_depth(data: Any) -> None:
    level = [data]
    for _ in range(limits.DEPTH + 1):
        holders = (v.values() if type(v) is dict else v for v in level if type(v) in (dict, list))
        level = [value for values in holders for value in values]
    if level:
        raise RecursionError


class _Builder:
    """Builds values from parser events, so that depth and size are checked while parsing."""

    def __init__(self, file: InputFile, events: Iterator[Any]) -> None:
        self._file, self._events = file, events
        self._lines: dict[Path, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0

    def document(self) -> Document:
        data = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if data is not None and value is not None:
                    raise self._error("a second YAML document starts here", event)
                data = data if value is None else value
        return Document(self._file, data, self._lines)

    def _value(self, event: Any, path: Path) -> Any:
        if len(path) > limits.DEPTH:
            raise self._error(f"nests deeper than {limits.DEPTH} levels", event)
        self._lines.setdefault(path, event.start_mark.line + 1)
        size_before = self._size
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(f"no anchor &{event.anchor} is complete before here", event)
            value, size = self._anchors[event.anchor]
            self._grow(size, event)
            return value
        self._grow(1, event)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.value or event.style else None
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*path, len(value))))
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - size_before
        return value

    def _mapping(self, path: Path) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, (*path, -1))
            if not isinstance(key, str):
                raise self._error("a key must be text", event)
            if key in own:
                first = self._lines[*path, key]
                raise self._error(f"{key!r} is given twice, first on line {first}", event)
            self._lines[*path, key] = event.start_mark.line + 1
            value = self._value(next(self._events), (*path, key))
            if key != "<<" or getattr(event, "style", None):
                own[key] = value
                continue
            for inherited in value if isinstance(value, list) else [value]:
                if not isinstance(inherited, dict):
                    raise self._error("<< merges mappings only", event)
                merged = inherited | merged
        return merged | own

    def _grow(self, size: int, event: Any) -> None:
        self._size += size
        if self._size > limits.VALUES:
            raise self._error(f"holds more than {limits.VALUES:,} values", event)

    def _error(self, cause: str, event: Any) -> InputError:
        return self._file.error(cause, int(event.start_mark.line) + 1)
