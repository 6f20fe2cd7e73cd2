"""The arguments and options that commands share.

A command names a group as one parameter, and `grouped` expands its fields for Typer:

    @app.command()
    @grouped
    def plan(network: NetworkInput, demands: DemandsInput, scheme: SchemeInput) -> None:
        net = network.load()
        propose(scheme.make(), net, Observation(demands.load(net)))

A field that several groups have, such as `--encoding`, becomes one flag.
"""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import wraps
from typing import Annotated, Any, cast

import typer

from edgesteer.memory import check_routing_fits
from edgesteer.output import complain
from mininet_topos import builtin
from mininet_topos.sockets import MOST_SOCKETS, Sockets
from te_core.arrays import Floats
from te_core.errors import InputError, unknown
from te_core.formats import Series, load_demands, load_network, load_series
from te_core.formats.loading import GRAVITY
from te_core.formats.options import DecimalMark, Options, Settings, Warn, Weights
from te_core.model import Network
from te_core.schemes.base import Scheme
from te_core.schemes.registry import (
    AUTO_SCHEME,
    DEFAULT_SCHEME,
    make_scheme,
    scheme_names,
    scheme_type,
)


def _reader_option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Reading files")


SeedOption = Annotated[int, typer.Option(min=0, help="Seed for everything random.")]
ControlledOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="all|A,B,...",
        help="The nodes whose splits may change. Repeatable. Default: as the file says, else all.",
    ),
]
_DEMANDS_HELP = "A file of demands, or gravity."
_SCHEMES = ", ".join(scheme_names())


def warn(message: str) -> None:
    complain("warning", message)


class Group:
    """Base of the dataclasses whose fields `grouped` turns into arguments and options."""


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Expand each `Group` parameter into its fields for Typer, and rebuild it for the command."""
    own = inspect.signature(command).parameters
    groups = {
        name: parameter.annotation
        for name, parameter in own.items()
        if inspect.isclass(parameter.annotation) and Group in parameter.annotation.__mro__
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    expanded: dict[str, inspect.Parameter] = {}
    for name, parameter in own.items():
        for member in members[name].values() if name in groups else [parameter]:
            expanded.setdefault(member.name, member.replace(kind=member.KEYWORD_ONLY))

    @wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group(**{member: values[member] for member in members[name]})
            for name, group in groups.items()
        }
        command(**{name: built[name] if name in built else values[name] for name in own})

    run.__signature__ = inspect.Signature(list(expanded.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: parameter.annotation for name, parameter in expanded.items()}
    return run


@dataclass(frozen=True, kw_only=True)
class _TextFlags(Group):
    encoding: Annotated[
        str | None,
        _reader_option("Code page of a file that is not Unicode, such as cp1251.", metavar="NAME"),
    ] = None
    decimal: Annotated[
        DecimalMark | None, _reader_option("Decimal mark, where a table leaves it in doubt.")
    ] = None

    def options(self) -> Options:
        """The flags as keyword arguments for `te_core.formats`."""
        names = {field.name for field in fields(self)} & Options.__annotations__.keys()
        return cast(Options, {name: getattr(self, name) for name in names})


@dataclass(frozen=True, kw_only=True)
class NetworkFlags(_TextFlags):
    """How to read a network, for a command that names the file in its own way."""

    controlled: ControlledOption = None
    default_capacity: Annotated[
        str | None,
        _reader_option(
            "Capacity of links that have none. Default: the median of the rest, else 1 Gbps.",
            metavar="RATE",
        ),
    ] = None
    capacity_unit: Annotated[
        str | None, _reader_option("Unit of bare capacities, such as Mbps.", metavar="UNIT")
    ] = None
    delay_unit: Annotated[
        str | None, _reader_option("Unit of bare delays, such as ms.", metavar="UNIT")
    ] = None
    weights: Annotated[
        Weights, _reader_option("IGP weights: the file's, all 1, by inverse capacity, or by delay.")
    ] = Settings.weights
    directed: Annotated[
        bool | None,
        _reader_option(
            "Whether a listed link is one direction or both. Default: as the file suggests.",
            "--directed/--undirected",
        ),
    ] = None
    sheet: Annotated[
        str | None, _reader_option("The sheet of a workbook that has the links.", metavar="NAME")
    ] = None
    columns: Annotated[
        str | None,
        _reader_option(
            "The columns of an edge list, such as source,target,weight,-,capacity_gbps.",
            metavar="NAMES",
        ),
    ] = None
    matrix_order: Annotated[
        str | None,
        _reader_option(
            "The nodes of a matrix's rows, if it has no labels: file (the network's own order), "
            "sorted, A,B,..., or a file of one name a line. Default: by number, else file.",
            metavar="ORDER",
        ),
    ] = None

    def read(self, source: str, warn: Warn = warn) -> Network:
        _refuse_misspelt(source, "built-in network", builtin.names())
        network = load_network(builtin.resolve(source), warn=warn, **self.options())
        return with_controlled(network, self.controlled)


@dataclass(frozen=True, kw_only=True)
class NetworkInput(NetworkFlags):
    network: Annotated[
        str, typer.Argument(metavar="NETWORK", help="A file, a built-in name, or topohub:NAME.")
    ]

    def load(self, warn: Warn = warn) -> Network:
        return self.read(self.network, warn)


@dataclass(frozen=True, kw_only=True)
class TrafficFlags(_TextFlags):
    """How to read demands, for a command that names the file in its own way."""

    demand_unit: Annotated[
        str | None,
        _reader_option("Unit of demands where the file names none, such as Mbps.", metavar="UNIT"),
    ] = None
    demand_sheet: Annotated[
        str | None, _reader_option("The sheet of a workbook that has the demands.", metavar="NAME")
    ] = None
    demand_columns: Annotated[
        str | None,
        _reader_option(
            "The columns of a list of demands, such as source,target,-,rate_mbps.", metavar="NAMES"
        ),
    ] = None
    day_first: Annotated[
        bool | None,
        _reader_option("How to read a date such as 01/03/2004.", "--day-first/--month-first"),
    ] = None
    scale: Annotated[float, _reader_option("Multiply every demand by this.")] = Settings.scale
    gravity_mlu: Annotated[
        float, _reader_option("The MLU that gravity demands cause on shortest paths.")
    ] = Settings.gravity_mlu
    seed: SeedOption = Settings.seed

    def read_series(self, source: str, network: Network, warn: Warn = warn) -> Series:
        return load_series(_demand_source(source), network, warn=warn, **self.options())


@dataclass(frozen=True, kw_only=True)
class _MatrixFlags(TrafficFlags):
    matrix: Annotated[
        int | None, _reader_option("Which matrix of a series to take, counting from 0.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class DemandsInput(_MatrixFlags):
    demands: Annotated[str, typer.Argument(metavar="DEMANDS", help=_DEMANDS_HELP)]

    def load(self, network: Network, warn: Warn = warn) -> Floats:
        check_routing_fits(network)
        return load_demands(_demand_source(self.demands), network, warn=warn, **self.options())


@dataclass(frozen=True, kw_only=True)
class OptionalDemandsInput(_MatrixFlags):
    """`--demands DEMANDS`, for a command whose demands are optional."""

    demands: Annotated[
        str | None, typer.Option("--demands", metavar="DEMANDS", help=_DEMANDS_HELP)
    ] = None

    def load(self, network: Network, warn: Warn = warn) -> Floats | None:
        if self.demands is None:
            return None
        check_routing_fits(network)
        return load_demands(_demand_source(self.demands), network, warn=warn, **self.options())


@dataclass(frozen=True, kw_only=True)
class SeriesInput(TrafficFlags):
    series: Annotated[
        str,
        typer.Argument(metavar="SERIES", help="A file, folder or archive of matrices, or gravity."),
    ]
    gravity_intervals: Annotated[int, _reader_option("How many matrices gravity gives.")] = (
        Settings.gravity_intervals
    )

    def load(self, network: Network, warn: Warn = warn) -> Series:
        check_routing_fits(network)
        return self.read_series(self.series, network, warn)


@dataclass(frozen=True, kw_only=True)
class SocketFlags(Group):
    """How a lab plays its demands."""

    flows: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Play N flows a pair from ordinary sockets, not 50,000 as raw frames."
        ),
    ] = None
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Play TCP connections: one a pair, or --flows.")
    ] = False

    def sockets(self) -> Sockets | None:
        if self.flows is not None and not 1 <= self.flows <= MOST_SOCKETS:
            raise InputError(f"must be from 1 to {MOST_SOCKETS:,}", place="--flows")
        return Sockets(self.flows or 1, self.tcp) if self.flows or self.tcp else None


@dataclass(frozen=True, kw_only=True)
class SchemeFlags(Group):
    """`--gap` and `--set`, for a command that chooses its schemes in its own way."""

    gap: Annotated[
        float | None,
        typer.Option(help="Allowed relative distance from the optimum, for schemes that search."),
    ] = None
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A scheme's setting. Repeatable. SCHEME.KEY=VALUE sets it for one scheme only.",
        ),
    ] = None

    def settings_for(self, names: Sequence[str]) -> dict[str, dict[str, Any]]:
        """Checked keywords for `make_scheme`, by scheme. A bare key goes to each scheme with it."""
        if self.gap is not None and not 0 <= self.gap < float("inf"):
            raise InputError(f"must be finite and not negative, not {self.gap}", place="--gap")
        known = {name: scheme_type(name).settings_type.model_fields for name in names}
        settings: dict[str, dict[str, Any]] = {
            name: {"gap": self.gap} if self.gap is not None and "gap" in keys else {}
            for name, keys in known.items()
        }
        for assignment in self.assignments or ():
            target, equals, value = (part.strip() for part in assignment.partition("="))
            scheme, _, key = target.rpartition(".")
            if not equals:
                raise InputError(f"expected KEY=VALUE, not {assignment!r}", place="--set")
            if scheme and scheme not in known:
                raise InputError(f"{scheme!r} is not among the chosen schemes", place="--set")
            key, addressed = key.replace("-", "_"), [scheme] if scheme else list(known)
            accepting = [name for name in addressed if key in known[name]]
            if not accepting:
                keys = [key for name in addressed for key in known[name]]
                raise InputError(unknown("setting", key, keys), place="--set")
            for name in accepting:
                settings[name][key] = value
        for name, values in settings.items():
            make_scheme(name, **values)
        return settings


@dataclass(frozen=True, kw_only=True)
class SchemeInput(SchemeFlags):
    scheme: Annotated[str, typer.Option(metavar="NAME", help=f"One of {_SCHEMES}.")] = (
        DEFAULT_SCHEME
    )

    def settings(self) -> dict[str, Any]:
        return self.settings_for([self.scheme])[self.scheme]

    def make(self) -> Scheme[Any]:
        return make_scheme(self.scheme, **self.settings())


@dataclass(frozen=True, kw_only=True)
class SchemesInput(SchemeFlags):
    """A repeatable `--scheme`, for a command that compares schemes."""

    scheme: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...", help=f"Any of {_SCHEMES}. Repeatable. Default: {DEFAULT_SCHEME}."
        ),
    ] = None

    def named(self) -> list[str]:
        values = self.scheme or [DEFAULT_SCHEME]
        return [name.strip() for value in values for name in value.split(",")]

    def settings(self) -> dict[str, dict[str, Any]]:
        """The schemes in order, with `all` expanded, each with its keywords for `make_scheme`."""
        chosen: list[str] = []
        # `auto` would only repeat one of the others.
        distinct = [name for name in scheme_names() if name != AUTO_SCHEME]
        for name in self.named():
            chosen += [DEFAULT_SCHEME, *distinct] if name == "all" else [name]
        return self.settings_for(chosen)


def with_controlled(network: Network, values: Sequence[str] | None) -> Network:
    """Apply `--controlled`. A value that equals a node's name means that node, commas or not."""
    if not values:
        return network
    chosen: list[str] = []
    for value in values:
        if value in network.names:
            chosen.append(value)
        elif value in ("all", "none"):
            chosen += network.names if value == "all" else ()
        else:
            chosen += _listed_nodes(value, network)
    return network.with_controlled(chosen)


def _demand_source(source: str) -> str:
    _refuse_misspelt(source, "model", [GRAVITY])
    return source


def _refuse_misspelt(source: str, kind: str, names: Sequence[str]) -> None:
    """Refuse a bare word that is neither a file nor in `names`, and suggest the nearest name."""
    bare = source.replace("-", "").isalnum()
    if bare and source not in names and not os.path.lexists(source):
        raise InputError(f"no such file, and {unknown(kind, source, names)}", source)


def _listed_nodes(value: str, network: Network) -> list[str]:
    """Split at commas, keeping together the longest run of pieces that is a node's name."""
    pieces, names, known = value.strip(", ").split(","), [], set(network.names)
    longest = 1 + max(name.count(",") for name in known)
    while pieces:
        runs = ((n, ",".join(pieces[:n]).strip()) for n in range(longest, 0, -1))
        length, name = next(((n, name) for n, name in runs if name in known), (0, pieces[0]))
        if not length:
            raise InputError(unknown("node", name.strip(), network.names), place="--controlled")
        names.append(name)
        del pieces[:length]
    return names
