"""The kinds of override. They refer to nodes and links by name, so they survive a reload."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from te_core.dataplane.capabilities import Capability
from te_core.units import format_rate

_YEAR = 366 * 86_400
_MOST_PATHS = 64
_FULL_CONTROL = frozenset({Capability.FULL_CONTROL})

Name = Annotated[str, Field(min_length=1, max_length=1000)]
Share = Annotated[float, Field(ge=0, le=1e15)]
Rate = Annotated[float, Field(ge=1e3, le=1e15)]
_SharesT = TypeVar("_SharesT", dict[str, float], list[float])


def _some_share(shares: _SharesT) -> _SharesT:
    if not any(shares.values() if isinstance(shares, dict) else shares):
        raise ValueError("at least one share must be above zero")
    return shares


Shares = Annotated[
    dict[Name, Share], Field(min_length=1, max_length=_MOST_PATHS), AfterValidator(_some_share)
]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Request(Strict):
    """What all kinds have in common."""

    #: What devices must be able to do to carry it out.
    needs: ClassVar[frozenset[Capability]] = frozenset()

    kind: str
    reason: str = Field(min_length=1, max_length=1000, description="Why, for whoever comes next.")
    expires_in: float | None = Field(None, gt=0, le=_YEAR, description="Seconds. Null: never.")

    def summary(self) -> str:
        raise NotImplementedError


class LinkRequest(Request):
    link: Name = Field(description="A link's id.")
    both_directions: bool = True

    @property
    def _target(self) -> str:
        return f"link {self.link}" + ("" if self.both_directions else " (one way)")


class PairRequest(Request):
    needs = frozenset({Capability.TAGGED_PATHS})
    source: Name
    destination: Name

    @property
    def _pair(self) -> str:
        return f"{self.source} to {self.destination}"


class DrainLink(LinkRequest):
    """Move all traffic off a link."""

    needs = _FULL_CONTROL
    kind: Literal["drain_link"]

    def summary(self) -> str:
        return f"drain {self._target}"


class DrainNode(Request):
    """Move transit traffic off a node. It still sends and receives its own."""

    needs = _FULL_CONTROL
    kind: Literal["drain_node"]
    node: Name

    def summary(self) -> str:
        return f"drain node {self.node}"


class SetCapacity(LinkRequest):
    """Plan as if a link had this capacity."""

    kind: Literal["set_capacity"]
    capacity_bps: Rate

    def summary(self) -> str:
        return f"set the capacity of {self._target} to {format_rate(self.capacity_bps)}"


class SetWeight(LinkRequest):
    """Change a link's IGP weight."""

    needs = _FULL_CONTROL
    kind: Literal["set_weight"]
    weight: float = Field(ge=1e-3, le=1 << 24)

    def summary(self) -> str:
        return f"set the weight of {self._target} to {self.weight:g}"


class PinSplit(Request):
    """Fix how a node shares its traffic for one destination among its links."""

    needs = _FULL_CONTROL
    kind: Literal["pin_split"]
    node: Name
    destination: Name
    next: Shares = Field(description="Shares by link id, in any unit: 70 and 30, or 0.7 and 0.3.")

    def summary(self) -> str:
        shares = _percentages(self.next, self.next.values())
        return f"pin {self.node} towards {self.destination} at {shares}"


class PinRatio(PairRequest):
    """Fix a pair's ratios over the running scheme's virtual topologies."""

    kind: Literal["pin_ratio"]
    ratios: Annotated[
        list[Share], Field(min_length=1, max_length=_MOST_PATHS), AfterValidator(_some_share)
    ] = Field(description="One share for each topology, the IGP's first.")

    def summary(self) -> str:
        topologies = (f"topology {number}" for number in range(len(self.ratios)))
        return f"pin {self._pair} at {_percentages(topologies, self.ratios)}"


class PinFraction(PairRequest):
    """Fix a site's fractions over its providers, under a scheme that chooses among them."""

    kind: Literal["pin_fraction"]
    fractions: Shares = Field(description="Shares by provider, or by the id of an access link.")

    def summary(self) -> str:
        return f"pin {self._pair} at {_percentages(self.fractions, self.fractions.values())}"


class SharedPath(Strict):
    links: list[Name] = Field(min_length=1, max_length=255, description="Link ids, in order.")
    share: Share = 1.0


class PinPath(PairRequest):
    """Fix the path of a pair or a tunnel, or share its traffic among several."""

    kind: Literal["pin_path"]
    paths: list[SharedPath] = Field(min_length=1, max_length=_MOST_PATHS)

    @model_validator(mode="after")
    def _has_a_share(self) -> Self:
        _some_share([path.share for path in self.paths])
        return self

    def summary(self) -> str:
        names = [" > ".join(path.links) for path in self.paths]
        return f"pin {self._pair} at {_percentages(names, (path.share for path in self.paths))}"


class Cap(PairRequest):
    """Drop what a pair or a tunnel sends beyond a rate."""

    needs = frozenset({Capability.RATE_LIMITS})
    kind: Literal["cap"]
    rate_bps: Rate = Field(le=4e12)

    def summary(self) -> str:
        return f"cap {self._pair} at {format_rate(self.rate_bps)}"


class Freeze(Request):
    """Keep the installed plan until a failure or another override calls for a new one."""

    kind: Literal["freeze"]

    def summary(self) -> str:
        return "freeze the loop"


class FallBack(Request):
    """Use shortest paths, whichever scheme is chosen."""

    kind: Literal["igp"]

    def summary(self) -> str:
        return "fall back to the IGP"


class SwitchScheme(Request):
    """Run another scheme, or the same one with other settings."""

    kind: Literal["scheme"]
    scheme: Name
    settings: dict[Name, Any] = Field({}, description="These go over those in the configuration.")

    def summary(self) -> str:
        settings = ", ".join(f"{key} = {value}" for key, value in self.settings.items())
        return f"run scheme {self.scheme}" + (f" with {settings}" if settings else "")


class Reoptimise(Request):
    """Install the scheme's plan now, however little it gains. It stays listed for a minute."""

    kind: Literal["reoptimise"]
    expires_in: float = Field(60.0, gt=0, le=3600, description="Seconds for which it is listed.")

    def summary(self) -> str:
        return "re-optimise now"


RoutePin = PinRatio | PinFraction | PinPath
AnyRequest = Annotated[
    DrainLink
    | DrainNode
    | SetCapacity
    | SetWeight
    | PinSplit
    | RoutePin
    | Cap
    | Freeze
    | FallBack
    | SwitchScheme
    | Reoptimise,
    Field(discriminator="kind"),
]


class TaggedPath(SharedPath):
    tag: int


class Override(Strict):
    """A request that was accepted. Times are seconds since the epoch."""

    model_config = ConfigDict(populate_by_name=True)

    id: int
    #: Counts replacements.
    version: int = 1
    #: Version 1 of the state database has this under the key `order`.
    request: AnyRequest = Field(alias="order")
    created: float
    expires: float | None = None
    #: The paths and tags that a route pin was given. They are stored, so a restart changes no rule.
    paths: tuple[TaggedPath, ...] = ()


def _percentages(names: Iterable[str], shares: Iterable[float]) -> str:
    named = list(zip(names, shares, strict=True))
    total = sum(share for _, share in named)
    return ", ".join(f"{100 * share / total:.3g}% {name}" for name, share in named if share)
