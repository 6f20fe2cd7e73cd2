"""The flows that lead to the hosts that are known at one moment."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from te_core.control.discovery.ownership import Ownership
from te_core.model import End, Host
from te_core.targets.openflow import edge
from te_core.targets.openflow.rules import Features


class HostRules:
    """`narrow` has the MTU of ports that need a check, and `doubted` those with an unheard MAC."""

    def __init__(
        self,
        ownership: Ownership,
        hosts: Iterable[Host],
        narrow: Mapping[End, int],
        doubted: Collection[End] = (),
    ) -> None:
        self._ownership, self._narrow, self._doubted = ownership, narrow, doubted
        network = ownership.network
        placed = [host for host in hosts if host.dpid in network.by_dpid]
        self._by_switch: dict[int, list[Host]] = defaultdict(list)
        for host in placed:
            self._by_switch[host.dpid].append(host)
        self._with_label = list(filter(ownership.needs_label, placed))
        #: The nodes whose label is in use.
        self.labelled = {network.by_dpid[host.dpid] for host in self._with_label}
        self._lookups: dict[object, edge.Flows] = {}

    def flows(self, node: int, features: Features) -> edge.Flows:
        network, narrow = self._ownership.network, self._narrow
        switch = network.nodes[node]
        # Switches with the same edge ports have the same lookups.
        ports = switch.any_port, tuple(each.port for each in switch.edge)
        if ports not in self._lookups:
            self._lookups[ports] = edge.label_flows(network, node, self._with_label)
        flows = self._lookups[ports] | edge.subnet_flows(self._ownership.subnets)
        for host in self._by_switch[switch.dpid]:
            flows |= edge.host_flows(switch, features, host, narrow.get(host.end, 0))
        for device in switch.edge:
            end = End(switch.dpid, device.port)
            in_doubt = end in self._doubted and self._ownership.is_guessed(switch)
            if device.mac and (in_doubt or end in narrow):
                flows |= edge.device_flows(switch, features, device, narrow.get(end, 0), in_doubt)
        return flows
