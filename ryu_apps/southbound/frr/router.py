"""One router: reading it, changing it, and making sure that the change took effect."""

import time
from collections.abc import Iterable
from typing import Any

from ryu_apps.control import DeviceError
from ryu_apps.southbound.frr.config import (
    MAP,
    TAG,
    RouterConfig,
    RouterRule,
    commands,
    parse,
    with_rules,
)
from ryu_apps.southbound.frr.vtysh import CONFIGURE, DEFAULT_TIMEOUT, Vtysh
from te_core.errors import InputError
from te_core.targets.pbr.inventory import RouterEntry

# Changes are sent in batches, so that each vtysh call ends within the timeout. FRR takes longer to
# commit a line the larger its configuration is.
_BATCH = 50
_CONFIRM_PAUSE = 0.05


class Router:
    """`held` is what was last read back. A router that was never read has None."""

    def __init__(self, name: str, entry: RouterEntry, timeout: float = DEFAULT_TIMEOUT) -> None:
        if entry.vtysh is None:
            raise InputError("needs a vtysh command", place=f"router {name!r}")
        self.name, self.entry = name, entry
        self.vtysh = Vtysh(entry.vtysh, timeout)
        self.held: RouterConfig | None = None
        self.daemons: frozenset[str] = frozenset()
        self._timeout = timeout
        self._confirmed: object = None

    def refusal(self, acl: bool) -> str | None:
        """Why the router, as last read, cannot take ACL rules or else static routes."""
        if (daemon := "pbrd" if acl else "staticd") not in self.daemons:
            return f"{daemon} is not running"
        if not acl and self.held and self.held.redistribution:
            return f"a static route would change what it advertises ({self.held.redistribution})"
        if acl and not self.entry.interfaces:
            return "the routers file lists no interfaces for its ACL rules"
        # An interface applies one pbr-map only, and the operator's is never replaced.
        if acl and self.held and (taken := self.held.taken.intersection(self.entry.interfaces)):
            return f"{min(taken)} has a pbr-policy of its own"
        return None

    def read(self) -> RouterConfig:
        daemons, _, text = self.vtysh.run("show daemons", "show running-config").partition("\n")
        if "zebra" not in daemons.split() or "\nend" not in text:
            raise DeviceError("FRR is not running there, or its configuration came cut short")
        # Check the id, since a wrong vtysh command would put one router's rules on another.
        if f"router-id {self.entry.router_id}\n" not in text.replace("\r", ""):
            (ospf,) = self.vtysh.show("ip ospf") if "ospfd" in daemons.split() else ({},)
            if ospf.get("routerId", str(self.entry.router_id)) != str(self.entry.router_id):
                cause = f"has the router id {ospf['routerId']}, not {self.entry.router_id}"
                raise DeviceError(f"the router that answers {cause}")
        self.daemons, self.held = frozenset(daemons.split()), parse(text)
        return self.held

    def config_with(self, rules: Iterable[RouterRule]) -> RouterConfig:
        return with_rules(self.held or self.read(), rules, self.entry.interfaces)

    def apply(self, rules: Iterable[RouterRule]) -> int:
        """Make these our only rules, and return how many modifications that took."""
        rules = list(rules)
        if self.held and self._confirmed == self.held.ours == self.config_with(rules).ours:
            return 0
        self._confirmed = None
        # Read again, since the operator may have changed the configuration.
        before, wanted = self.read(), self.config_with(rules)
        for acl in {rule.source is not None for rule in rules}:
            if refusal := self.refusal(acl):
                raise DeviceError(refusal)
        changes = commands(before, wanted)
        for start in range(0, len(changes), _BATCH):
            lines = (line for change in changes[start : start + _BATCH] for line in change)
            self.vtysh.run(CONFIGURE, *lines)
        if changes and self.read().ours != wanted.ours:
            raise DeviceError("its configuration does not show the rules that it was given")
        deadline = time.monotonic() + self._timeout
        while fault := self._fault():
            if time.monotonic() > deadline:
                raise DeviceError(fault)
            time.sleep(_CONFIRM_PAUSE)
        self._confirmed = wanted.ours
        return len(changes)

    def intact(self) -> bool:
        """Whether the router is as it was last read, and forwards accordingly."""
        before = self.held, self.daemons
        if (self.read(), self.daemons) == before and self._fault() is None:
            return True
        self._confirmed = None
        return False

    def _fault(self) -> str | None:
        """How the router's forwarding differs from the rules that it is configured with."""
        held = self.held or self.read()
        subjects = ["ip route static", "ipv6 route static", *(["pbr map"] if held.acls else [])]
        routes, routes6, *maps = self.vtysh.show(*subjects)
        try:
            return _route_fault(held, routes | routes6) or _acl_fault(held, *maps)
        except (KeyError, TypeError, AttributeError):
            raise DeviceError("its routing table came in an unknown form") from None


def _route_fault(held: RouterConfig, table: dict[str, Any]) -> str | None:
    active = {
        (prefix, hop.get("ip"))
        for prefix, routes in table.items()
        for route in routes
        for hop in route["nexthops"]
        # A route that lost to a better one is never installed, and that is no fault.
        if route.get("tag") == TAG and hop.get("active")
        if route.get("installed") or not route.get("selected")
    }
    wanted = {(str(rule.destination), str(rule.via)) for rule in held.statics.values() if rule}
    for prefix, via in sorted(wanted ^ active, key=str):
        state = "is not active" if (prefix, via) in wanted else "is still active"
        return f"the static route to {prefix} via {via} {state}"
    return None


def _acl_fault(held: RouterConfig, maps: Iterable[dict[str, Any]] = ()) -> str | None:
    entries = {e["sequenceNumber"]: e for m in maps if m["name"] == MAP for e in m["policies"]}
    for number in held.acls:
        entry = entries.get(number, {})
        if not (entry.get("installed") and entry["nexthopGroup"]["installed"]):
            reason = entry.get("installedReason", "missing")
            return f"entry {number} of pbr-map {MAP} is not installed ({reason})"
    return None
