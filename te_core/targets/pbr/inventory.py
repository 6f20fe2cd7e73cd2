"""The routers file: addresses, interfaces and access details of real routers."""

import re
import shlex
from ipaddress import IPv4Address, IPv6Address
from typing import Annotated, Any

import yaml
from pydantic import AfterValidator, BeforeValidator, Field

from te_core.errors import InputError, unknown
from te_core.formats.document import Document, read_yaml
from te_core.formats.input_file import InputFile
from te_core.formats.options import Settings
from te_core.formats.schema import Section, validated
from te_core.model import Network

VERSION = 1


def _interface(name: str) -> str:
    # The name is put into router commands, so whitespace in it could inject another command.
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.:@-]{0,35}", name):
        raise ValueError(f"{name!r} is not an interface name")
    return name


def _command(value: Any) -> Any:
    words = shlex.split(value) if isinstance(value, str) else value
    if not words or "\0" in "".join(map(str, words)):
        raise ValueError("expected a command such as: ssh 192.0.2.1 vtysh")
    return words


def _unscoped(address: IPv6Address) -> IPv6Address:
    if address.scope_id:
        raise ValueError("leave out the part from %, and name the interface instead")
    return address


Interface = Annotated[str, AfterValidator(_interface)]


class NextHop(Section):
    """A link as its router sees it: `via` is the neighbour's address."""

    via: IPv4Address
    via6: Annotated[IPv6Address, AfterValidator(_unscoped)] | None = None
    interface: Interface | None = None


class RouterEntry(Section):
    router_id: IPv4Address
    #: The command that runs `vtysh` on this router.
    vtysh: Annotated[tuple[str, ...], BeforeValidator(_command)] | None = None
    #: Where traffic comes in, and so where ACL rules apply.
    interfaces: tuple[Interface, ...] = ()
    #: The source address of its flow records, and its sampling rate: one packet in `sampling`.
    exporter: IPv4Address | IPv6Address | None = None
    sampling: int = Field(1, ge=1)
    #: By link id.
    links: dict[str, NextHop] = Field(default_factory=dict)


class Inventory(Section):
    version: int = VERSION
    #: The OSPF area, where the routers are in several.
    area: IPv4Address | None = None
    routers: dict[str, RouterEntry]

    def check(self, network: Network) -> None:
        """Raise `InputError` unless this describes every node and link of `network`."""
        for name in self.routers:
            if name not in network.names:
                raise InputError(unknown("node", name, network.names))
        for node, leaving in zip(network.nodes, network.outgoing, strict=True):
            place = f"router {node.name!r}"
            if node.name not in self.routers:
                raise InputError("is in the network, but not in this file", place=place)
            hops, ids = self.routers[node.name].links, [network.links[i].id for i in leaving]
            for link in hops:
                if link not in ids:
                    raise InputError(unknown("outgoing link", link, ids), place=place)
            for link in ids:
                if link not in hops:
                    raise InputError(f"link {link!r} is missing", place=place)
                if node.controlled and hops[link].interface is None:
                    cause = f"is controlled, so link {link!r} needs an interface"
                    raise InputError(cause, place=place)

    def to_yaml(self) -> str:
        data = self.model_dump(mode="json", exclude_defaults=True)
        for entry in data["routers"].values():
            if "vtysh" in entry:
                entry["vtysh"] = shlex.join(entry["vtysh"])
        return yaml.safe_dump(
            {"version": VERSION, **data},
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
            width=1000,
        )


def load_inventory(path: str, network: Network | None = None) -> Inventory:
    """Read a routers file, and check it against `network`."""
    document = read_yaml(InputFile.of_path(path, Settings(), lambda warning: None))
    if not isinstance(document.data, dict):
        raise document.file.error("expected a routers file, as `edgesteer frr import` writes")
    check_version(document, VERSION)
    inventory = validated(Inventory, document.data, document, ())
    names: dict[IPv4Address | IPv6Address, str] = {}
    for name, entry in inventory.routers.items():
        for key, address in (("router_id", entry.router_id), ("exporter", entry.exporter)):
            if address and names.setdefault(address, name) != name:
                cause = f"{address} belongs to {names[address]!r} already"
                raise document.error(cause, ("routers", name, key))
    if network is not None:
        with document.file.at(None):
            inventory.check(network)
    return inventory


def check_version(document: Document, version: int) -> None:
    """Refuse a file from a later release by its version, before its new keys cause errors."""
    found = document.data.get("version") if isinstance(document.data, dict) else None
    if found not in (None, str(version)):
        raise document.error(f"this release reads version {version} only", ("version",))
