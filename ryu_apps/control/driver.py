"""What the loop needs from a kind of device. Calls may block their green thread."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from te_core.arrays import Floats
from te_core.dataplane.capabilities import Capabilities
from te_core.dataplane.forwarding import PlanCompiler
from te_core.dataplane.tables import State, Table
from te_core.errors import EdgesteerError
from te_core.model import Observation, Routes, SlotCounts


class DeviceError(EdgesteerError):
    """A device refused a request, or did not answer."""


class Device(ABC):
    """One switch or router. The updater makes one call at a time."""

    @abstractmethod
    def read(self) -> Table:
        """What the device holds."""

    @abstractmethod
    def write(self, table: Table) -> int:
        """Make the device hold `table`, and return how many modifications that took."""

    @abstractmethod
    def intact(self) -> bool:
        """Whether the device still holds what was last read or written."""

    def draining_since(self) -> float | None:
        """Since when the oldest group that `write` has left to drain has been unused."""
        return None

    def clean_up(self, before: float) -> int:
        """Remove what fell out of use before this time, and return how many modifications."""
        return 0

    def describe(self) -> dict[str, Any]:
        """Facts for the status: `address`, `protocol`."""
        return {}


class Driver(ABC):
    """All the devices of a network.

    It hands devices to its `Attachments` as they come and go, and wakes the loop when `down_links`
    changes.
    """

    #: A scheme or an override that needs more than this is refused.
    capabilities: ClassVar[Capabilities]
    #: Whether a reload may change the network. If not, that takes a restart.
    takes_new_network: ClassVar[bool] = True
    #: Whether it finds switches and cables by itself. If not, the file must give the whole network.
    discovers: ClassVar[bool] = False

    @abstractmethod
    def start(self) -> None:
        """Attach the devices. Called again, with all detached, when the network is replaced."""

    @abstractmethod
    def down_links(self) -> Collection[int]:
        """The links that are known to have failed."""

    @abstractmethod
    def measure(self, counted_routes: Routes, pushed_loads: Floats) -> Observation | None:
        """The traffic since the last call, or None if it is not all known.

        `pushed_loads` come from outside, and are NaN for links that nobody reported.
        """

    def count_slots(self, states: Collection[State]) -> Mapping[State, SlotCounts] | None:
        """What the slots of these entries carried since the last call. None if there are none."""
        return None

    def unmanaged(self) -> Collection[int]:
        """The nodes that follow the IGP by themselves, and never get a device."""
        return ()

    def unmeasured(self) -> Collection[int]:
        """The controlled nodes whose counters are missing, and that measurements go on without."""
        return ()

    def shared_hash(self) -> bool:
        """Whether some devices hash alike."""
        return False

    def compiler(self, observation: Observation | None) -> PlanCompiler | None:
        """For devices without slots: what turns a plan into their rules. It must pickle."""
        return None

    def adopt(self, payload: Any) -> None:  # noqa: B027
        """Take the compiler's payload, just before its tables are written."""
