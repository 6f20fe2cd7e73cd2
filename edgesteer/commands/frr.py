"""`edgesteer frr`: working on real FRR routers."""

import shlex
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edgesteer.app import app
from edgesteer.files import check_outputs, write_file
from edgesteer.inputs import NetworkInput, grouped, warn
from edgesteer.output import JsonFlag, print_json, printable
from te_core.errors import EdgesteerError, InputError
from te_core.formats import network_to_yaml
from te_core.formats.options import Settings
from te_core.units import parse_rate

if TYPE_CHECKING:
    from ryu_apps.southbound.frr.operations import Change
    from ryu_apps.southbound.frr.router import Router
    from te_core.targets.pbr.inventory import Inventory

frr = typer.Typer(help="Import, change and clear FRR routers, through vtysh.", no_args_is_help=True)
app.add_typer(frr, name="frr")

_NETWORK_FILE, _ROUTERS_FILE = Path("network.yaml"), Path("routers.yaml")
RoutersArgument = Annotated[str, typer.Argument(metavar="ROUTERS", help="The routers file.")]
DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="Show the commands, and send none.")]
TimeoutOption = Annotated[
    int, typer.Option(min=1, max=3600, help="Seconds to wait for a router's answer.")
]


@frr.command("import")
def import_ospf(
    vtysh: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COMMAND",
            show_default="vtysh",
            help="Runs vtysh on a router to control, such as 'ssh r1 vtysh'. One for each router.",
        ),
    ] = None,
    network: Annotated[Path, typer.Option(help="The network file to write.")] = _NETWORK_FILE,
    routers: Annotated[Path, typer.Option(help="The routers file to write.")] = _ROUTERS_FILE,
    area: Annotated[
        str | None, typer.Option(metavar="ID", help="The OSPF area, if there are several.")
    ] = None,
    default_capacity: Annotated[
        str, typer.Option(metavar="RATE", help="For links that touch none of these routers.")
    ] = "1 Gbps",
    force: Annotated[bool, typer.Option("--force", help="Replace the two files.")] = False,
    timeout: TimeoutOption = 10,
    as_json: JsonFlag = False,
) -> None:
    """Write a network file and a routers file from the OSPF database. Changes no router."""
    from ryu_apps.southbound.frr.importing import import_network

    commands = [_words(command) for command in vtysh or ["vtysh"]]
    capacity, area_id = _capacity(default_capacity), None if area is None else _area(area)
    check_outputs(network, routers)
    for path in (network, routers):
        if path.is_file() and not force:
            raise InputError("exists already; --force replaces it", str(path))
    found, inventory = import_network(commands, capacity, warn, area_id, timeout)
    write_file(network, network_to_yaml(found))
    write_file(routers, inventory.to_yaml())
    controlled = [node.name for node in found.nodes if node.controlled]
    if as_json:
        print_json({"nodes": len(found.nodes), "links": len(found.links), "controlled": controlled})
    else:
        summary = f"{len(found.nodes)} routers and {len(found.links)} directed links"
        print(printable(f"{summary} are in {network} and {routers}."))
        print(printable(f"Controlled: {', '.join(controlled) or 'none'}. Check the capacities."))


@frr.command()
@grouped
def apply(
    network: NetworkInput,
    routers: RoutersArgument,
    rules: Annotated[
        str, typer.Argument(metavar="RULES", help="What `edgesteer rules --json` printed.")
    ],
    dry_run: DryRunFlag = False,
    timeout: TimeoutOption = 10,
    as_json: JsonFlag = False,
) -> None:
    """Replace Edgesteer's rules on the routers, in an order that cannot loop."""
    from ryu_apps.southbound.frr.operations import install
    from te_core.targets.pbr.files import load_rules
    from te_core.targets.pbr.inventory import load_inventory

    net = network.load()
    inventory, wanted = load_inventory(routers, net), load_rules(rules, net)
    reached = _reachable(routers, inventory, timeout)
    try:
        _report(install(net, inventory, reached, wanted, dry_run), dry_run, as_json)
    except InputError as error:
        raise InputError(error.cause, error.file or routers, error.place) from None


@frr.command()
def withdraw(
    routers: RoutersArgument,
    dry_run: DryRunFlag = False,
    timeout: TimeoutOption = 10,
    as_json: JsonFlag = False,
) -> None:
    """Take all of Edgesteer's rules off the routers, and leave everything else.

    A running controller would put them back: ask it instead, with POST /v1/frr/withdraw.
    """
    from ryu_apps.southbound.frr import operations
    from te_core.targets.pbr.inventory import load_inventory

    reached = _reachable(routers, load_inventory(routers), timeout)
    _report(operations.withdraw(reached.values(), dry_run), dry_run, as_json)


def _reachable(path: str, inventory: "Inventory", timeout: float) -> "dict[str, Router]":
    from ryu_apps.southbound.frr.router import Router

    reached = {name: Router(name, e, timeout) for name, e in inventory.routers.items() if e.vtysh}
    if not reached:
        raise InputError("no router has a vtysh command", path)
    return reached


def _report(changes: "Iterable[Change]", dry_run: bool, as_json: bool) -> None:
    made = []
    for change in changes:
        if change.commands or change.error:
            made.append(change)
        if change.commands and not as_json:
            lines = [f"! Step {change.step}, router {change.router!a}", *change.commands]
            print(printable("\n".join(lines)), flush=True)
    if as_json:
        print_json({"dry_run": dry_run, "changes": [change._asdict() for change in made]})
    elif not made or dry_run:
        print("! Dry run: nothing was sent." if made else "! There is nothing to change.")
    if failures := [f"{change.router}: {change.error}" for change in made if change.error]:
        raise EdgesteerError("; ".join(failures))


def _words(command: str) -> list[str]:
    with suppress(ValueError):
        if words := shlex.split(command):
            return words
    raise InputError(f"{command!r} is not a command such as 'ssh r1 vtysh'", place="--vtysh")


def _area(text: str) -> IPv4Address:
    try:
        return IPv4Address(int(text) if text.isdecimal() else text)
    except ValueError:
        raise InputError(f"{text!r} is not an area such as 0 or 0.0.0.1", place="--area") from None


def _capacity(text: str) -> float:
    Settings.of({"default_capacity": text})
    return parse_rate(text)
