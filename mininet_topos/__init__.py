"""Built-in networks, Mininet topologies and the lab.

Start at `lab`, which emulates a network from three parts: `sandbox` (namespaces and processes),
`links` (switches and cables) and `traffic` (hosts and test packets). `layout` plans its names and
hosts, and `topologies` makes a network and a layout from a Mininet `Topo`. `controller` runs a
controller in a lab, `routers` is a lab of FRR routers, `scenarios` has the demos, and `interactive`
has Mininet's prompt. `builtin` names the files in `networks/`, and `topo` offers them to `mn`.
`sockets` is the choice of ordinary sockets over raw frames for the traffic.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "mininet_topos.cables": "mininet_topos.links.cables",
    "mininet_topos.namespace": "mininet_topos.sandbox.namespace",
    "mininet_topos.reachability": "mininet_topos.traffic.reachability",
    "mininet_topos.relay_delay": "mininet_topos.links.relay_delay",
}


class _MovedModules:
    """An import hook that resolves each released path in `_MOVED` to the module at its new path."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        # Inheriting from `importlib.abc.Loader` would slow every command's start-up.
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Accept the default empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


sys.meta_path.append(_MovedModules())
