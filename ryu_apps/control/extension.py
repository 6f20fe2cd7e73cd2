"""The hooks that an extension can take, and the ordered set of running extensions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar, dataclass_transform, get_args

from rest_api.endpoints import Endpoint
from te_core.control import Intent, Section, Turn
from te_core.model import Network, Observation
from te_core.targets.openflow.rules import Flow, FlowKey

SettingsT = TypeVar("SettingsT", bound=Section)
ExtensionT = TypeVar("ExtensionT", bound="Extension[Any]")


@dataclass_transform(eq_default=False)
@dataclass(eq=False)
class Extension(Generic[SettingsT]):
    """A subclass is a dataclass of its collaborators, which `ryu_apps.registry` hands in.

    Hooks run on the event loop, so they must be quick, and only `start` may block. When a reload
    changes an extension's section or the network, it is stopped and a new one is started, unless
    `reconfigure` takes the change in place.
    """

    section: ClassVar[str]
    settings_type: ClassVar[type[Section]]
    #: Whether it runs only when the configuration has its section.
    optional: ClassVar[bool] = False

    settings: SettingsT
    _threads: list[Any] = field(default_factory=list, init=False)

    def __init_subclass__(cls) -> None:
        """Take the model of the settings from `Extension[...]`, and the fields from the class."""
        (cls.settings_type,) = get_args(vars(cls)["__orig_bases__"][0])
        dataclass(cls, eq=False)

    @classmethod
    def check(cls, settings: Any, network: Network) -> None:
        """Raise `InputError` if the settings cannot work, before anything is changed."""

    def start(self) -> None:
        """Open what is needed, and `spawn` any background work."""

    def spawn(self, function: Any, *arguments: Any) -> None:
        """Run a function in a green thread until the extension stops."""
        # The worker and `edgesteer frr` import this package too, and must not load Ryu.
        from ryu_apps.platform.framework import hub

        self._threads.append(hub.spawn(function, *arguments))

    def stop(self) -> None:
        while self._threads:
            self._threads.pop().kill()

    def reconfigure(self, settings: SettingsT) -> bool:
        """Take new settings or a new configured network. False asks for a restart instead."""
        return False

    def flows(self, node: int) -> Mapping[FlowKey, Flow]:
        """Flows to keep on a switch. Call `Devices.rewrite` when they change."""
        return {}

    def packet_in(self, node: int, port: int, frame: bytes) -> None:
        """A switch passed a frame up."""

    def prepare(self, intent: Intent, now: float) -> None:
        """A turn is about to call `constrain`. Update state and raise events here, not there."""

    def constrain(self, intent: Intent) -> Intent:
        """Amend what the loop aims for, with no side effect. Call `replan` if that changes."""
        return intent

    def observe(self, observation: Observation) -> Observation:
        """Add to what the scheme is told."""
        return observation

    def turned(self, turn: Turn) -> None:
        """The loop took a turn. Its plan may not be installed yet. This hook may block briefly."""

    def endpoints(self) -> list[Endpoint]:
        return []


class Extensions:
    """The running extensions, always in the `order` of their sections."""

    def __init__(self, order: Sequence[str]) -> None:
        self._order = order
        self._running: tuple[Extension[Any], ...] = ()

    def __iter__(self) -> Iterator[Extension[Any]]:
        return iter(self._running)

    def add(self, extension: Extension[Any]) -> None:
        running = (*self._running, extension)
        self._running = tuple(sorted(running, key=lambda each: self._order.index(each.section)))

    def remove(self, extension: Extension[Any]) -> None:
        self._running = tuple(each for each in self._running if each is not extension)

    def get(self, kind: type[ExtensionT]) -> ExtensionT:
        (found,) = (each for each in self._running if isinstance(each, kind))
        return found
