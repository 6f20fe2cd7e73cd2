"""`edgesteer lab`: an emulated network with Mininet's prompt."""

import math
import shlex
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from edgesteer.app import app
from edgesteer.files import check_outputs, make_folder, write_file
from edgesteer.inputs import (
    NetworkFlags,
    OptionalDemandsInput,
    SchemeInput,
    SocketFlags,
    grouped,
    warn,
    with_controlled,
)
from edgesteer.output import printable, stdout, table
from mininet_topos import builtin
from mininet_topos.errors import LabError, require
from mininet_topos.layout import Layout
from te_core.errors import InputError
from te_core.formats import network_to_yaml
from te_core.model import Network
from te_core.units import format_rate, parse_rate

if TYPE_CHECKING:
    from mininet_topos.lab import Lab

_REST_PORT = 8080
_Sections = dict[str, dict[str, object]]


@dataclass(frozen=True, kw_only=True)
class _NetworkOrTopo(NetworkFlags):
    network: Annotated[
        str | None,
        typer.Argument(metavar="NETWORK", help="A file, a built-in name, or topohub:NAME."),
    ] = None
    topo: Annotated[
        str | None,
        typer.Option(metavar="NAME,ARG,...", help="A Mininet topology instead, such as tree,2,3."),
    ] = None
    custom: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A Python file whose `topos` adds to --topo's names."),
    ] = None
    link: Annotated[
        str | None,
        typer.Option(
            metavar="tc,KEY=VALUE,...", help="Defaults for --topo's links: bw, delay, loss."
        ),
    ] = None

    def load(self) -> tuple[Network, Layout | None]:
        if self.topo is None:
            if self.custom or self.link:
                raise InputError("needs --topo", place="--custom" if self.custom else "--link")
            if self.network is None:
                raise InputError(
                    "name a NETWORK, such as abilene, or give --topo, such as tree,2,3"
                )
            return self.read(self.network), None
        if self.network is not None:
            raise InputError("give a NETWORK or --topo, not both")
        if self.weights != "file" or self.capacity_unit or self.delay_unit or self.directed:
            cause = "takes no --weights, --capacity-unit, --delay-unit or --directed"
            raise InputError(cause, place="--topo")
        if find_spec("mininet") is None:
            raise LabError("--topo needs Mininet, which is installed only on Linux")
        from mininet_topos.topologies.conversion import convert
        from mininet_topos.topologies.loading import build_topo, link_defaults

        given = self.default_capacity
        capacity = _capacity(given, "--default-capacity") if given else None
        defaults = link_defaults(self.link or "default")
        topo = build_topo(self.topo, self.custom or ())
        network, layout = convert(topo, self.topo, warn, defaults, capacity)
        return with_controlled(network, self.controlled), layout


@app.command()
@grouped
def lab(
    context: typer.Context,
    network: _NetworkOrTopo,
    demands: OptionalDemandsInput,
    scheme: SchemeInput,
    traffic: SocketFlags,
    controller: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Use a controller outside, instead of starting one."
        ),
    ] = None,
    openflow: Annotated[
        Literal["1.3", "1.5"], typer.Option(help="The highest version that the switches offer.")
    ] = "1.5",
    max_capacity: Annotated[
        str, typer.Option(metavar="RATE", help="Scale down until no link is faster than this.")
    ] = "10 Mbps",
    seconds: Annotated[int, typer.Option(min=1, help="How long the demands play.")] = 3600,
    rest_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Where to offer REST. Default: 8080, or a free port."),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Only write the scaled network and a controller's configuration. Needs no root.",
        ),
    ] = None,
) -> None:
    """Emulate a network on Open vSwitch, and open Mininet's prompt. Needs root on Linux."""
    from mininet_topos.lab import Lab, delayed_cables
    from mininet_topos.links.cables import kernel_has_netem
    from mininet_topos.links.openvswitch import PROGRAMS
    from mininet_topos.sandbox.tcp_relay import parse_address
    from mininet_topos.scaling import TOTAL_DEMAND, lab_factor, scale, scale_hosts

    port = parse_address(controller)[1] if controller else 6653
    if controller and rest_port is not None:
        raise InputError("an outside controller serves REST itself", place="--rest-port")
    if (sockets := traffic.sockets()) and (export or demands.demands is None):
        cause = "--export plays no traffic" if export else "needs --demands"
        raise InputError(cause, place=sockets.flag)
    largest = _capacity(max_capacity, "--max-capacity")
    most_demand = max(TOTAL_DEMAND, 10 * largest)
    full_size, layout = network.load()
    given = context.get_parameter_source("max_capacity")
    if layout and given and given.name == "DEFAULT":
        # A topology's rates were written for an emulator already.
        largest = math.inf
    matrix = demands.load(full_size)
    if matrix is not None and matrix.sum() == matrix.trace():
        warn("the demands have no traffic between different switches, so nothing will play")
    factor = lab_factor(full_size, matrix, largest, most_demand)
    net = scale(full_size, factor)
    layout = layout and scale_hosts(layout, factor)
    sections: _Sections = {
        "DEFAULT": {"ofp_tcp_listen_port": port},
        "edgesteer": {"version": 1, "network": "network.yaml", "scheme": scheme.scheme},
        f"scheme.{scheme.scheme}": scheme.settings(),
    }
    if export:
        _export(export, net, sections, network.network or "", factor)
        return
    require("ip", "tc", *PROGRAMS, "mnexec", "ifconfig")
    from mininet_topos.interactive.prompt import Prompt

    relayed = delayed_cables(net) if layout and not kernel_has_netem() else None
    running = Lab(net, openflow=openflow, controller=None, relayed=relayed, layout=layout)
    with ExitStack() as stack:
        stack.enter_context(running)
        _describe(running, factor)
        if controller:
            running.connect(controller=running.reach(controller))
            # Readable by a controller that does not run as root.
            running.sandbox.folder.chmod(0o711)
            command = _write_files(running.sandbox.folder / "outside", net, sections)
            _say(f"The switches call {controller}. To start a controller there:\n  {command}")
        else:
            _start_controller(stack, running, scheme, rest_port)
        _say("Try names, pingall, loads, traffic and help. Leave with exit or Ctrl-C.")
        Prompt(running, None if matrix is None else matrix * factor, seconds, _show, sockets)


def _capacity(text: str, option: str) -> float:
    try:
        if rate := parse_rate(text):
            return rate
    except InputError as error:
        raise InputError(error.cause, place=option) from None
    raise InputError("must be above zero", place=option)


def _describe(running: "Lab", factor: float) -> None:
    net = running.network
    _say(
        f"{net.name or 'Lab'}: {len(net.nodes)} switches and {len(net.cables)} cables on the "
        f"{running.ovs.datapath} datapath. {_scale_note(net, factor)}"
    )
    if net.delays.any() and not (running.relay or running.cables.has_netem):
        warn("this kernel has no netem, so links have no delay")
    shapes = [s for host in running.wiring.layout.hosts for s in (host.sending, host.receiving)]
    if any(shape.delay or shape.loss for shape in shapes) and not running.cables.has_netem:
        warn("this kernel has no netem, so the hosts' own links have no delay or loss")
    for link in net.links:
        if (mtu := running.wiring.mtu(link)) < (link.mtu or 1500):
            warn(f"link {link.id!r} gets the MTU of its other direction, {mtu}")


def _scale_note(net: Network, factor: float) -> str:
    fastest = format_rate(net.capacities.max(initial=0))
    scaled = f"Capacities and demands are scaled 1:{1 / factor:,.0f}. " if factor < 1 else ""
    return f"{scaled}The fastest link carries {fastest}." if net.links else "Nothing is scaled."


def _start_controller(
    stack: ExitStack, running: "Lab", scheme: SchemeInput, rest_port: int | None
) -> None:
    from mininet_topos.controller import Controller
    from mininet_topos.lab import DEFAULT_CONTROLLER

    outside = None
    if rest_port is None:
        with suppress(LabError):
            outside = running.expose(_REST_PORT, _REST_PORT)
    outside = outside or running.expose(_REST_PORT, rest_port or 0)
    sections = {f"scheme.{scheme.scheme}": scheme.settings()}
    own = Controller(running.sandbox, running.network, sections, scheme=scheme.scheme)
    stack.enter_context(own)
    running.connect(controller=DEFAULT_CONTROLLER)
    own.wait_synced(timeout=30 + len(running.network.nodes))
    if not running.network.controlled.all():
        own.feed_loads(running.counters)
    _say(f"The controller runs {scheme.scheme}. Its log: {running.sandbox.log('controller')}")
    _say(f"REST: http://127.0.0.1:{outside}/v1/status")


def _export(folder: Path, net: Network, sections: _Sections, source: str, factor: float) -> None:
    command = _write_files(folder, net, sections, source)
    custom = Path(builtin.__file__).with_name("topo.py")
    topo = f"network,{folder / 'network.yaml'}"
    classic = shlex.join(["mn", "--custom", str(custom), "--topo", topo, "--controller", "remote"])
    _say(f"{_scale_note(net, factor)}\nTo start the controller:\n  {command}")
    _say(f"To build the network with Mininet's own command:\n  sudo {classic}")


def _write_files(folder: Path, net: Network, sections: _Sections, source: str = "") -> str:
    """Write what a controller needs, and return the command that starts it."""
    config = "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for name, values in sections.items()
        if values
    )
    config_file = folder / "edgesteer.conf"
    files = {folder / "network.yaml": network_to_yaml(net), config_file: config}
    make_folder(folder)
    check_outputs(*files, inputs=[source])
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError("exists with other content; remove it first", file=str(path))
    for path, text in files.items():
        write_file(path, text)
    return f"ryu-manager ryu_apps.controller --config-file {shlex.quote(str(config_file))}"


def _say(text: str) -> None:
    print(printable(text), flush=True)


def _show(title: str, columns: list[str], rows: list[list[str]]) -> None:
    stdout.print(table(title, columns, rows))
