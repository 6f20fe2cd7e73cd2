"""A running lab wrapped in the Mininet objects that Mininet's prompt needs."""

import shlex
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import Host, Switch

from mininet_topos.lab import Lab


class LabNet(Mininet):  # type: ignore[misc]
    """Adds a shell on each host and switch, and changes nothing else. The lab ends the shells."""

    def __init__(self, lab: Lab) -> None:
        # Skip Mininet's first step, which raises limits for the whole machine.
        Mininet.inited = True
        super().__init__(controller=None, link=_ExistingLink, intf=_ExistingIntf)
        wiring = lab.wiring
        for name in lab.network.names:
            self.addSwitch(wiring.switch(name), LabSwitch, lab=lab, node=name)
        for host in lab.hosts.values():
            plan = host.plan
            with host.namespace.entered():
                self.addHost(plan.name, Host, inNamespace=False)
            ends = plan.name, wiring.switch(plan.node.name)
            link = self.addLink(*ends, 0, plan.port, addr1=plan.mac, intfName1=plan.interface)
            link.intf1.ip = plan.main_address
        for link in wiring.cables():
            ends = wiring.switch(link.source), wiring.switch(link.target)
            self.addLink(*ends, link.source_port, link.target_port)
        self.built = True


class LabSwitch(Switch):  # type: ignore[misc]
    def __init__(self, name: str, lab: Lab, node: str, **params: Any) -> None:
        dpid = lab.network.nodes[lab.network.node_index(node)].dpid
        super().__init__(name, dpid=f"{dpid:016x}", **params)
        self._lab, self._node = lab, node

    def dpctl(self, command: str, *arguments: str) -> str:
        return self._lab.ofctl(command, self._node, *shlex.split(" ".join(arguments)))

    def start(self, controllers: Any) -> None:
        self._lab.connect(self._node)

    def stop(self, deleteIntfs: bool = False) -> None:
        self._lab.disconnect(self._node)
        self._lab.wipe(self._node)


class _ExistingIntf(Intf):  # type: ignore[misc]
    def config(self, **_: Any) -> None:
        """Do nothing: the lab has already configured the interface."""

    def updateIP(self) -> str | None:
        # Mininet sees only IPv4, and would forget the address of an IPv6-only host.
        known = self.ip
        self.ip: str | None = super().updateIP() or known
        return self.ip


class _ExistingLink(Link):  # type: ignore[misc]
    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        """Do nothing: the lab has already created the veth pair."""
