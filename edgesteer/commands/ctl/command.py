"""`edgesteer ctl`: the everyday calls to a running controller."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edgesteer.app import app
from edgesteer.commands.ctl import views
from edgesteer.files import write_file
from edgesteer.inputs import Group, grouped
from edgesteer.output import JsonFlag, print_json
from te_core.errors import EdgesteerError, InputError
from te_core.units import parse_duration, parse_rate

if TYPE_CHECKING:
    from rest_api.client import RestClient

ctl = typer.Typer(help="Watch and overrule a running controller.", no_args_is_help=True)
app.add_typer(ctl, name="ctl")

_WATCH, _OVERRULE, _MANAGE = "Watch", "Overrule", "Manage"
_CONNECTION = "Connection"

Link = Annotated[str, typer.Argument(help="A link's id, as `ctl links` shows it.")]
OneWay = Annotated[bool, typer.Option("--one-way", help="Leave the other direction as it is.")]
Count = Annotated[int, typer.Option("--count", "-n", min=1, max=2000, help="How many to show.")]
Shares = Annotated[list[str], typer.Argument(metavar="NAME=SHARE...")]


@dataclass(frozen=True, kw_only=True)
class Connection(Group):
    url: Annotated[str, typer.Option(envvar="EDGESTEER_URL", rich_help_panel=_CONNECTION)] = (
        "http://127.0.0.1:8080"
    )
    token_file: Annotated[
        Path | None,
        typer.Option(help="Holds the token. Or set EDGESTEER_TOKEN.", rich_help_panel=_CONNECTION),
    ] = None
    ca_file: Annotated[
        Path | None,
        typer.Option(
            envvar="EDGESTEER_CA_FILE", help="A certificate to trust.", rich_help_panel=_CONNECTION
        ),
    ] = None

    @property
    def client(self) -> "RestClient":
        from rest_api.client import RestClient
        from rest_api.tokens import TOKEN, read_tokens

        token = os.environ.get("EDGESTEER_TOKEN", "").strip()
        if self.token_file:
            token = read_tokens(self.token_file)[0]
        elif token and not TOKEN.fullmatch(token):
            raise InputError("this is not a token", place="EDGESTEER_TOKEN")
        return RestClient(self.url, token, self.ca_file)


@dataclass(frozen=True, kw_only=True)
class Remote(Connection):
    as_json: JsonFlag = False

    def show(self, document: dict[str, Any], view: Callable[[dict[str, Any]], None]) -> None:
        (print_json if self.as_json else view)(document)


@dataclass(frozen=True, kw_only=True)
class Change(Remote):
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what it would do.")] = False
    wait: Annotated[
        int, typer.Option(min=0, max=60, help="Seconds to wait for the switches to confirm.")
    ] = 30

    def send(self, method: str, path: str, body: Any = None) -> None:
        answer = self.client.call(method, path, body, dry_run=self.dry_run, wait=self.wait)
        if self.dry_run:
            self.show(answer, views.preview)
            return
        self.show(answer, views.override if body else views.removal)
        confirmed = answer.get("confirmed") or answer.get("state") == "confirmed"
        if self.wait and not confirmed and (body or answer["removed"]):
            cause = f": {answer['problem']}" if answer.get("problem") else ""
            raise EdgesteerError(f"it is stored, but the switches have not confirmed it{cause}")


@dataclass(frozen=True, kw_only=True)
class OverrideRequest(Change):
    reason: Annotated[str, typer.Option("--reason", "-m", help="Why, for whoever comes next.")]
    lasting: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Expire after, say, '30 min'.")
    ] = None

    def add(self, kind: str, **fields: Any) -> None:
        if self.lasting is not None:
            fields["expires_in"] = parse_duration(self.lasting)
        self.send("POST", "/v1/overrides", {"kind": kind, "reason": self.reason, **fields})


def _command(panel: str) -> Callable[[Callable[..., None]], Any]:
    return lambda function: ctl.command(rich_help_panel=panel)(grouped(function))


@_command(_WATCH)
def status(remote: Remote) -> None:
    """The loop, the load, and any switch that is not in sync."""
    remote.show(remote.client.call("GET", "/v1/status"), views.status)


@_command(_WATCH)
def switches(remote: Remote) -> None:
    """Each switch and its sync state."""
    remote.show(remote.client.get_all("/v1/switches", "switches"), views.switches)


@_command(_WATCH)
def links(remote: Remote) -> None:
    """Measured against planned load, busiest first."""
    client = remote.client
    answer, topology = client.get_all("/v1/links", "links"), client.call("GET", "/v1/topology")
    sources = {link["id"]: link.get("capacity_source") for link in topology["links"]}
    for link in answer["links"]:
        link["capacity_source"] = sources.get(link["id"])
    remote.show(answer, views.links)


@_command(_WATCH)
def hosts(remote: Remote) -> None:
    """The hosts that were learnt, and where each is."""
    remote.show(remote.client.get_all("/v1/hosts", "hosts"), views.hosts)


@_command(_WATCH)
def demands(remote: Remote, source: str | None = None, destination: str | None = None) -> None:
    """The measured traffic, largest first."""
    answer = remote.client.get_all("/v1/demands", "demands", source=source, destination=destination)
    remote.show(answer, views.demands)


@_command(_WATCH)
def route(source: str, destination: str, remote: Remote) -> None:
    """The paths that one pair's traffic takes."""
    answer = remote.client.call("GET", "/v1/route", source=source, destination=destination)
    remote.show(answer, views.route)


@_command(_WATCH)
def rules(switch: str, remote: Remote) -> None:
    """The controller's rules on one switch."""
    remote.show(remote.client.get_all("/v1/rules", "rules", switch=switch), views.rules)


@_command(_WATCH)
def history(remote: Remote, count: Count = 20) -> None:
    """Changes of plan, with their cause and effect."""
    remote.show(remote.client.call("GET", "/v1/history/decisions", limit=count), views.history)


@_command(_WATCH)
def events(
    remote: Remote,
    count: Count = 20,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Go on. With --json, one object a line.")
    ] = False,
) -> None:
    """The latest events."""
    client = remote.client
    latest = client.get_all("/v1/events", "events")["events"][-count:]
    if not follow:
        remote.show({"events": latest}, views.events)
        return
    for event in client.follow_events(after=latest[0]["id"] - 1 if latest else 0):
        print(json.dumps(event) if remote.as_json else views.event_line(event), flush=True)


@_command(_OVERRULE)
def drain(link: Link, request: OverrideRequest, one_way: OneWay = False) -> None:
    """Move all traffic off a link."""
    request.add("drain_link", link=link, both_directions=not one_way)


@_command(_OVERRULE)
def drain_node(node: str, request: OverrideRequest) -> None:
    """Move transit traffic off a node."""
    request.add("drain_node", node=node)


@_command(_OVERRULE)
def pin(node: str, destination: str, shares: Shares, request: OverrideRequest) -> None:
    """Fix a node's split over its links: pin A F A-B=70 A-D=30"""
    request.add("pin_split", node=node, destination=destination, next=_shares(shares))


@_command(_OVERRULE)
def pin_path(
    source: str,
    destination: str,
    links: Annotated[list[str], typer.Argument(help="Link ids, in order.")],
    request: OverrideRequest,
) -> None:
    """Fix a pair's or a tunnel's path: pin-path A F A-D D-F"""
    request.add("pin_path", source=source, destination=destination, paths=[{"links": links}])


@_command(_OVERRULE)
def pin_ratio(source: str, destination: str, ratios: list[float], request: OverrideRequest) -> None:
    """Fix a pair's ratios over mtr's topologies: pin-ratio A F 70 30 0 0"""
    request.add("pin_ratio", source=source, destination=destination, ratios=ratios)


@_command(_OVERRULE)
def pin_fraction(source: str, destination: str, shares: Shares, request: OverrideRequest) -> None:
    """Fix a site's fractions over its providers: pin-fraction S T isp1=70 isp2=30"""
    request.add("pin_fraction", source=source, destination=destination, fractions=_shares(shares))


@_command(_OVERRULE)
def cap(source: str, destination: str, rate: str, request: OverrideRequest) -> None:
    """Limit a pair or a tunnel to a rate, such as 10Mbps."""
    request.add("cap", source=source, destination=destination, rate_bps=parse_rate(rate))


@_command(_OVERRULE)
def set_capacity(link: Link, rate: str, request: OverrideRequest, one_way: OneWay = False) -> None:
    """Plan as if a link had this capacity."""
    request.add(
        "set_capacity", link=link, capacity_bps=parse_rate(rate), both_directions=not one_way
    )


@_command(_OVERRULE)
def set_weight(
    link: Link, weight: float, request: OverrideRequest, one_way: OneWay = False
) -> None:
    """Change a link's IGP weight."""
    request.add("set_weight", link=link, weight=weight, both_directions=not one_way)


@_command(_OVERRULE)
def freeze(request: OverrideRequest) -> None:
    """Keep the installed plan."""
    request.add("freeze")


@_command(_OVERRULE)
def igp(request: OverrideRequest) -> None:
    """Fall back to shortest paths."""
    request.add("igp")


@_command(_OVERRULE)
def scheme(
    name: str,
    request: OverrideRequest,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Repeatable.")
    ] = None,
) -> None:
    """Run another scheme, or the same one with other settings."""
    given = [setting.partition("=") for setting in settings or ()]
    for key, _, _ in (parts for parts in given if not parts[1]):
        raise InputError(f"expected KEY=VALUE, not {key!r}", place="--set")
    values = {key.replace("-", "_"): value for key, _, value in given}
    request.add("scheme", scheme=name, settings=values)


@_command(_OVERRULE)
def reoptimise(request: OverrideRequest) -> None:
    """Install the scheme's plan now, however little it gains."""
    request.add("reoptimise")


@_command(_MANAGE)
def overrides(remote: Remote) -> None:
    """List the overrides."""
    remote.show(remote.client.get_all("/v1/overrides", "overrides"), views.overrides)


@_command(_MANAGE)
def delete(
    which: Annotated[str, typer.Argument(metavar="ID|all", help="An override's id, or all.")],
    change: Change,
) -> None:
    """Take an override back."""
    if not re.fullmatch("all|[0-9]+", which):
        raise InputError(f"expected an override's id or all, not {which!r}")
    change.send("DELETE", "/v1/overrides" if which == "all" else f"/v1/overrides/{which}")


@_command(_MANAGE)
def reload(remote: Remote) -> None:
    """Read the configuration again. If it is bad, the running one stays."""
    remote.show(remote.client.call("POST", "/v1/reload"), views.reloaded)


@_command(_MANAGE)
def export(
    connection: Connection,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here, not to standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the output file.")] = False,
    no_hosts: Annotated[
        bool, typer.Option("--no-hosts", help="Do not pin hosts to their ports.")
    ] = False,
) -> None:
    """Write the network, as declared and discovered, as a network file."""
    if output is not None and output.is_file() and not force:
        raise InputError("exists already; --force replaces it", str(output))
    client = connection.client
    content = client.get_bytes("/v1/network.yaml", "application/yaml", hosts=not no_hosts)
    if output is None:
        sys.stdout.buffer.write(content)
    else:
        write_file(output, content)


def _shares(assignments: Iterable[str]) -> dict[str, float]:
    shares = {}
    for assignment in assignments:
        name, _, share = assignment.rpartition("=")
        if name in shares:
            raise InputError(f"{name} is given twice")
        if not (name and re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)%?", share)):
            raise InputError(f"expected NAME=SHARE, such as A-B=70, not {assignment!r}")
        shares[name] = float(share.removesuffix("%"))
    return shares
