"""Writes Edgesteer's own network file, omitting values that can be derived."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar
from unicodedata import is_normalized

import yaml

from te_core.errors import InputError
from te_core.formats.schema import LinkDefaults, LinkValues, NodeDefaults
from te_core.model import Attachment, Link, Network, Node
from te_core.model.elements import complete_links, complete_nodes
from te_core.units import format_duration, format_rate

Element = TypeVar("Element", Node, Link)
Values = dict[str, Any]

_KEYS = {"source": "from", "target": "to", "source_port": "from_port", "target_port": "to_port"}
_SERIALISERS: dict[str, Callable[[Any], Any]] = {
    "capacity": lambda rate: format_rate(rate, exact=True),
    "delay": lambda seconds: format_duration(seconds, exact=True),
    "weight": lambda weight: int(weight) if weight < 1e15 and weight % 1 == 0 else float(weight),
    "loss": float,
    "dpid": lambda dpid: int(dpid) if dpid < 1 << 32 else f"{dpid:#018x}",
    "prefixes": lambda prefixes: [str(prefix) for prefix in prefixes],
    "position": lambda position: [float(value) for value in position],
    "risk_groups": list,
    "attachments": lambda attachments: list(map(_attachment, attachments)),
    "router": str,
    "reverse": lambda values: _for_yaml(values),
    **dict.fromkeys(("controlled", "transit", "border", "up"), bool),
    **dict.fromkeys(("port", "host_port", "source_port", "target_port", "mtu"), int),
}


def network_to_yaml(network: Network) -> str:
    """The text of a network file that loads as a network equal to this one.

    It has version 1 if that can describe the network.
    """
    plain = all(n.host_port for n in network.nodes) and not any(ln.mtu for ln in network.links)
    # Version 2 would leave a missing dpid or port to discovery, so it states them.
    dpids: list[Values] = [{"dpid": 0}] if plain else []
    ports: list[Values] = [{"source_port": 0, "target_port": 0}] if plain else []
    nodes = _without_derived(
        network.nodes, complete_nodes, *dpids, {"prefixes": ()}, {"host_mac": ""}
    )
    links = _without_derived(
        network.links, lambda links: complete_links(links, network.nodes), {"id": ""}, *ports
    )
    node_rows = list(map(_node_row, nodes))
    link_rows = list(_link_rows(links, network))
    node_base = _defaults(Node) | {"host_port": 1 if plain else 0}
    link_base = _defaults(Link) | {"one_way": False, "reverse": {}}
    node_keys = [key for key in NodeDefaults.model_fields if plain or key != "host_port"]
    node_usual = _common_values(node_rows, node_keys, node_base)
    # No link could undo a default MTU.
    link_keys = [key for key in LinkDefaults.model_fields if key != "mtu"]
    link_usual = _common_values(link_rows, link_keys, link_base)

    lines = [f"version: {1 if plain else 2}"]
    if network.name:
        lines.append(f"name: {_inline([network.name])[1:-1]}")
    if node_usual or link_usual:
        lines += ["", "defaults:"]
        usual = {"node": node_usual, "link": link_usual}
        lines += [
            f"  {kind}: {_inline(_for_yaml(values))}" for kind, values in usual.items() if values
        ]
    lines += ["", "nodes:"]
    for row in node_rows:
        values = _for_yaml(_differing(row, node_base | node_usual))
        lines.append(f"  - {_inline(values) if len(values) > 1 else _inline([row['name']])[1:-1]}")
    lines += ["", "links:" if link_rows else "links: []"]
    lines += [
        f"  - {_inline(_for_yaml(_differing(row, link_base | link_usual)))}" for row in link_rows
    ]
    if network.matrix_order.nodes != network.names:
        lines += ["", f"matrix_order: {_inline(list(network.matrix_order.nodes))}"]
    return "\n".join(lines) + "\n"


def _without_derived(
    elements: tuple[Element, ...],
    complete: Callable[[Sequence[Element]], tuple[Element, ...]],
    *blanks: Values,
) -> list[Element]:
    """Blank each group of fields wherever completing the elements would restore it."""
    kept = list(elements)
    for blank in blanks:
        try:
            bare = [replace(element, **blank) for element in kept]
            trial = [
                blanked if all(getattr(derived, k) == getattr(own, k) for k in blank) else own
                for blanked, derived, own in zip(bare, complete(bare), kept, strict=True)
            ]
            if complete(trial) == elements:
                kept = trial
        except InputError:
            continue
    return kept


def _node_row(node: Node) -> Values:
    behind = {prefix for each in node.attachments or () for prefix in each.prefixes}
    own = tuple(prefix for prefix in node.prefixes if prefix not in behind)
    return {key: getattr(node, key) for key in _defaults(Node)} | {"prefixes": own}


def _attachment(attachment: Attachment) -> Values | int:
    values = _for_yaml(_differing(vars(attachment), _defaults(Attachment)))
    return values if len(values) > 1 else int(attachment.port)


def _link_rows(links: list[Link], network: Network) -> Iterator[Values]:
    """One row for a cable whose two directions are adjacent in the list, else one for each."""
    index = 0
    while index < len(links):
        link = links[index]
        row = {key: getattr(link, key) for key in _defaults(Link)} | {"detour": None}
        back = links[index + 1] if network.reverse[index] == index + 1 else None
        ports = back and (back.source_port, back.target_port) == (
            link.target_port,
            link.source_port,
        )
        if back and ports and (back.mtu or not link.mtu):
            values = {key: getattr(back, key) for key in ("id", *LinkValues.model_fields)}
            yield row | {"one_way": False, "reverse": _differing(values, row | {"id": ""})}
            index += 2
        else:
            yield row | {"one_way": True}
            index += 1


def _defaults(kind: type[Node | Link | Attachment]) -> Values:
    return {field.name: field.default for field in fields(kind)}


def _common_values(rows: list[Values], keys: list[str], base: Values) -> Values:
    """The values that most rows share, where they are not the default anyway."""
    usual = {}
    for key in keys:
        for value, count in Counter(row[key] for row in rows).most_common(1):
            if count > max(1, len(rows) / 2):
                usual[key] = value
    return _differing(usual, base)


def _differing(values: Values, base: Values) -> Values:
    return {key: value for key, value in values.items() if value != base[key]}


def _for_yaml(values: Values) -> Values:
    return {
        _KEYS.get(key, key): _SERIALISERS[key](value) if key in _SERIALISERS else value
        for key, value in values.items()
    }


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        # Only double quotes keep line breaks and control characters on one line.
        style = None if text.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style)


_Dumper.add_multi_representer(str, _Dumper.represent_text)
_Dumper.add_representer(str, _Dumper.represent_text)


def _inline(value: Any) -> str:
    # The reader normalises to NFC, so a name in another form must be escaped to survive.
    text: str = yaml.dump(
        value,
        Dumper=_Dumper,
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=is_normalized("NFC", str(value)),
        width=1 << 30,
    )
    return text.rstrip("\n")
