"""NetFlow v9 and IPFIX datagrams as flow records.

The `netflow` library decodes. It trusts lengths and knows only IANA's fields, so it is handed one
checked set at a time, with the fields that do not matter here blanked out of its templates.
"""

import struct
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from netflow import ipfix, v9

_NETFLOW, _IPFIX = 9, 10
_HEADER_BYTES = {_NETFLOW: 20, _IPFIX: 16}
_TEMPLATE_SET = {_NETFLOW: 0, _IPFIX: 2}
_FIRST_DATA_SET = 256
_MOST_TEMPLATES = 1024
_VARIABLE_LENGTH = 65535

# Element numbers, which both protocols share.
_BYTES, _PACKETS, _SOURCE, _DESTINATION, _PADDING = 1, 2, 8, 12, 210
#: The elements for a flow's start and end, and the seconds in one of their units.
_CLOCKS = ((152, 153, 1e-3), (22, 21, 1e-3), (150, 151, 1.0))
_USED = {_BYTES, _PACKETS, _SOURCE, _DESTINATION, *(n for clock in _CLOCKS for n in clock[:2])}
_NAMES = {number: v9.V9_FIELD_TYPES.get(number) for number in _USED}


class Record(NamedTuple):
    """`start` and `end` are seconds on the exporter's clock, if it gives any."""

    source: IPv4Address
    destination: IPv4Address
    octets: int
    packets: int
    start: float | None
    end: float | None


class Decoder:
    """Follows one exporter, and remembers its templates. Only IPv4 flows are read."""

    def __init__(self) -> None:
        self._templates: dict[tuple[int, bytes, int], Any] = {}

    @property
    def ready(self) -> bool:
        """Whether a template has come, without which no record can be read."""
        return bool(self._templates)

    def decode(self, datagram: bytes) -> list[Record]:
        """Records whose template has not come yet are lost. Bad input raises `ValueError`."""
        version = int.from_bytes(datagram[:2])
        if version not in _HEADER_BYTES:
            raise ValueError(f"expected NetFlow v9 or IPFIX, not version {version}")
        header = _HEADER_BYTES[version]
        domain = datagram[header - 4 : header]
        records: list[Record] = []
        try:
            for number, content in _sets(datagram, header):
                if number == _TEMPLATE_SET[version]:
                    self._learn(version, domain, content)
                elif template := self._templates.get((version, domain, number)):
                    records += map(_record, _values(version, number, content, template))
        except ValueError:
            raise
        except Exception as error:  # The library raises errors of many types on bad input.
            raise ValueError(f"a damaged datagram ({type(error).__name__})") from None
        return records

    def _learn(self, version: int, domain: bytes, content: bytes) -> None:
        if version == _NETFLOW:
            found = v9.V9TemplateFlowSet(content).templates
            layouts = {
                number: [(field.field_type, field.field_length) for field in template.fields]
                for number, template in found.items()
            }
        else:
            layouts = {
                number: [
                    (0 if len(field) > 2 else field.id, field.length) for field in fields or ()
                ]
                for number, fields in ipfix.IPFIXSet(content, {}).templates.items()
            }
        for number, layout in layouts.items():
            self._templates.pop((version, domain, number), None)
            lengths = dict(layout)
            of_flows = lengths.get(_SOURCE) == lengths.get(_DESTINATION) == 4 and _BYTES in lengths
            if not of_flows or number < _FIRST_DATA_SET:
                continue
            if any(length == _VARIABLE_LENGTH for _, length in layout):
                raise ValueError("templates with fields of variable length are not supported")
            if len(self._templates) >= _MOST_TEMPLATES:
                del self._templates[next(iter(self._templates))]
            self._templates[version, domain, number] = _template(version, number, layout)


def _sets(datagram: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    while len(datagram) - offset >= 4:
        number, length = struct.unpack_from("!HH", datagram, offset)
        if not 4 <= length <= len(datagram) - offset:
            raise ValueError("a set's length does not fit its datagram")
        yield number, datagram[offset : offset + length]
        offset += length


def _template(version: int, number: int, layout: list[tuple[int, int]]) -> Any:
    if version == _IPFIX:
        return [ipfix.TemplateField(n if n in _USED else _PADDING, size) for n, size in layout]
    fields = [v9.V9TemplateField(n if _NAMES.get(n) else 0, size) for n, size in layout]
    return v9.V9TemplateRecord(number, len(fields), fields)


def _values(version: int, number: int, content: bytes, template: Any) -> list[Mapping[int, Any]]:
    if version == _IPFIX:
        return [dict(row.fields) for row in ipfix.IPFIXSet(content, {number: template}).records]
    # softflowd pads to the end of the datagram, which the library would take for one record more.
    size = sum(field.field_length for field in template.fields)
    length = len(content) - (len(content) - 4) % size
    whole = struct.pack("!HH", number, length) + content[4:length]
    rows = (row.data for row in v9.V9DataFlowSet(whole, template).flows) if length > 4 else ()
    return [{n: row[name] for n, name in _NAMES.items() if name in row} for row in rows]


def _record(values: Mapping[int, Any]) -> Record:
    start = end = None
    for first, last, unit in _CLOCKS:
        if first in values and last in values:
            # Uptime wraps after 49 days, and a flow across that moment counts at its end.
            start, end = min(values[first], values[last]) * unit, values[last] * unit
            break
    source, destination = IPv4Address(values[_SOURCE]), IPv4Address(values[_DESTINATION])
    return Record(source, destination, values[_BYTES], values.get(_PACKETS, 0), start, end)
