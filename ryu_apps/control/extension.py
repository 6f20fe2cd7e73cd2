"""The hooks that an extension can take."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from rest_api.endpoints import Endpoint
from ryu_apps.control.driver import Southbound
from ryu_apps.platform.framework import hub
from ryu_apps.platform.settings import Section
from te_core.control.intent import Intent
from te_core.model.network import Network
from te_core.model.observation import Observation
from te_core.targets.openflow.rules import Flow, FlowKey

if TYPE_CHECKING:
    from ryu_apps.control.turns import Turn
    from ryu_apps.runtime import Runtime

SettingsT = TypeVar("SettingsT", bound=Section)


class Extension(Generic[SettingsT]):
    """Hooks run on the event loop, so they must be quick, and only `start` may block.

    When a reload changes an extension's section or the network, it is stopped and a new one is
    started, unless `reconfigure` takes the change in place.
    """

    section: ClassVar[str]
    settings_type: ClassVar[type[Section]] = Section
    #: Whether it runs only when the configuration has its section.
    optional: ClassVar[bool] = False

    def __init__(self, runtime: "Runtime", settings: SettingsT) -> None:
        self.runtime = runtime
        self.settings = settings
        self._threads: list[Any] = []

    @classmethod
    def check(cls, settings: Any, network: Network) -> None:
        """Raise `InputError` if the settings cannot work, before anything is changed."""

    def start(self) -> None:
        """Open what is needed, and `spawn` any background work."""

    def spawn(self, function: Any, *arguments: Any) -> None:
        """Run a function in a green thread until the extension stops."""
        self._threads.append(hub.spawn(function, *arguments))

    def stop(self) -> None:
        while self._threads:
            hub.kill(self._threads.pop())

    def reconfigure(self, settings: SettingsT) -> bool:
        """Take new settings or a new `runtime.network`. False asks for a restart instead."""
        return False

    def southbound(self) -> Southbound | None:
        """A driver to use in place of OpenFlow. Asked once, before `start`."""
        return None

    def flows(self, node: int) -> Mapping[FlowKey, Flow]:
        """Flows to keep on a switch. Call `runtime.updater.rewrite` when they change."""
        return {}

    def packet_in(self, node: int, port: int, frame: bytes) -> None:
        """A switch passed a frame up. Send frames with `runtime.fabric.send_frame`."""

    def constrain(self, intent: Intent) -> Intent:
        """Amend what the loop aims for. Call `runtime.loop.replan` when the answer changes."""
        return intent

    def observe(self, observation: Observation) -> Observation:
        """Add to what the scheme is told."""
        return observation

    def turned(self, turn: "Turn") -> None:
        """The loop took a turn. Its plan may not be installed yet. This hook may block briefly."""

    def endpoints(self) -> Sequence[Endpoint]:
        return ()
