"""The CTE paper's example, random rule sets, and a model of FRR that obeys line by line."""

import json
import re
from functools import lru_cache
from ipaddress import ip_network
from itertools import product

import numpy as np

from mininet_topos.builtin import resolve
from mininet_topos.routers.addressing import RouterWiring
from ryu_apps.control import DeviceError
from te_core.formats import load_network
from te_core.model.routing import shortest_hops, usable_hops
from te_core.targets.pbr.inventory import Inventory
from te_core.targets.pbr.rules import Rule, still_safe
from te_core.targets.pbr.traffic import Flow, PrefixIndex

A1, A2, C, D1, D2, F1, F2 = (
    ip_network(f"10.{part}.0/24") for part in ("1.1", "1.2", "3.1", "4.1", "4.2", "6.1", "6.2")
)
TABLE_1 = {(A1, F2): 10, (A2, F2): 10, (A2, F1): 30, (D1, F1): 10, (D2, F1): 40, (C, F1): 20}


def example():
    network = load_network(resolve("cte-example"))
    index = PrefixIndex(network)
    return network, [Flow(index.owner(s), s, d, units * 1e6) for (s, d), units in TABLE_1.items()]


def rule(network, link_id, destination, source=None):
    link = network.link_index(link_id)
    return Rule(int(network.tails[link]), source, destination, link)


def paper_rules(network):
    return rule(network, "A-B", F2), rule(network, "D-E", F1, D2)


def first_prefixes(network):
    return [node.prefixes[0] for node in network.nodes]


def random_rules(network, seed, destinations=2):
    """Many rules towards a few nodes, so that two sets are likely to be at odds."""
    random, prefixes = np.random.default_rng(seed), first_prefixes(network)
    hops = np.argwhere((usable_hops(network) & network.controlled[network.tails])[:destinations])
    rules = {}
    for destination, link in random.permutation(hops).tolist():
        source = [None, None, *prefixes[-2:]][random.integers(4)]
        made = Rule(int(network.tails[link]), source, prefixes[destination], link)
        rules.setdefault(made[:3], made)
    return still_safe(network, rules.values())


class ModelRouter:
    """What FRR 8.4 was seen to do. A pbr-map entry acts once it has a next hop and any match."""

    def __init__(self, router_id):
        self.router_id = router_id
        self.statics, self.maps, self.policies = [], {}, {}
        self.daemons = "zebra ospfd staticd pbrd"
        self.answering = self.installing = True
        self.sent = []
        self._context = None

    def configure(self, line):
        """Obey one line. Yields at each state that forwarding passes through."""
        self.sent.append(line)
        words = line.split()
        if line in ("configure terminal", "exit"):
            self._context = None
        elif words[1] == "route":
            self.statics.append(line)
        elif words[0] == "no" and words[2] == "route":
            self.statics.remove(line.removeprefix("no "))
        elif words[0] == "pbr-map":
            self._context = self.maps.setdefault((words[1], int(words[3])), {})
        elif words[:2] == ["no", "pbr-map"]:
            del self.maps[words[2], int(words[4])]
        elif words[0] == "match":
            self._context[f"match {words[1]}"] = words[2]
        elif words[0] == "set":
            self._context.pop("set nexthop", None)
            yield
            self._context["set nexthop"] = " ".join(words[2:])
        elif words[0] == "interface":
            self._context = words[1]
        elif words[0] == "pbr-policy":
            self.policies[self._context] = words[1]
        else:
            assert words[:2] == ["no", "pbr-policy"], line
            del self.policies[self._context]
        yield

    def type(self, *lines):
        for line in lines:
            list(self.configure(line))

    def exits(self, source, destination):
        """The exit of the ACL rule that matches, if any, and those of the static routes."""
        routed = [words[4] for words in map(str.split, self.statics) if words[2] == destination]
        for (name, _), entry in sorted(self.maps.items()):
            acts = "set nexthop" in entry and len(entry) > 1 and name in self.policies.values()
            named = entry.get("match src-ip", source), entry.get("match dst-ip", destination)
            if acts and named == (source, destination):
                return entry["set nexthop"].split()[1], routed
        return None, routed

    def running_config(self):
        lines = ["!", "frr version 8.4.4", "!", *self.statics]
        for name, policy in self.policies.items():
            lines += [f"interface {name}", f" pbr-policy {policy}", "exit"]
        lines += ["router ospf", f" ospf router-id {self.router_id}", "exit"]
        for (name, number), entry in sorted(self.maps.items()):
            keys = [key for key in ("match src-ip", "match dst-ip", "set nexthop") if key in entry]
            lines += [f"pbr-map {name} seq {number}", *(f" {k} {entry[k]}" for k in keys), "exit"]
        return "\n".join([*lines, "end"])

    def show(self, subject):
        if subject == "pbr map":
            state = {"installed": self.installing, "nexthopGroup": {"installed": True}}
            return [
                {"name": name, "policies": [{"sequenceNumber": number, **state}]}
                for name, number in self.maps
            ]
        if subject == "ip ospf":
            return {"routerId": str(self.router_id)}
        table = {}
        for line in self.statics:
            if line.startswith(subject.removesuffix("static")):
                tag = re.search(r"tag (\d+)", line)
                hop = {"ip": line.split()[3], "active": self.installing}
                route = {"tag": tag and int(tag[1]), "installed": True, "nexthops": [hop]}
                table.setdefault(line.split()[2], []).append(route)
        return table


@lru_cache(maxsize=1)
def _ospf(network):
    """The router behind each working interface, and the next routers towards each prefix."""
    wiring, igp = RouterWiring(network), {}
    for prefix, hops in zip(first_prefixes(network), shortest_hops(network), strict=True):
        links = [network.links[link] for link in np.flatnonzero(hops)]
        igp[str(prefix)] = {n: {ln.target for ln in links if ln.source == n} for n in network.names}
    return {wiring.ends(link)[0]: link.target for link in network.links if link.up}, igp


class ModelNetwork:
    """Routers that stand in for `Vtysh.run`. `network` is what OSPF has, and can be replaced."""

    def __init__(self, network):
        self.network, self.wiring = network, RouterWiring(network)
        entries = self.wiring.inventory().routers
        self.inventory = Inventory(
            routers={n: entry.model_copy(update={"vtysh": (n,)}) for n, entry in entries.items()}
        )
        self.routers = {name: ModelRouter(entry.router_id) for name, entry in entries.items()}
        self.after_each_state = lambda: None

    def stand_in(self, monkeypatch):
        monkeypatch.setattr(
            "ryu_apps.southbound.frr.vtysh.Vtysh.run", lambda v, *ls: self._run(*v.command, ls)
        )
        return self

    def loop(self):
        """A (source, destination) whose packets can come back to a router, or None."""
        heads, igp = _ospf(self.network)
        entries = [entry for router in self.routers.values() for entry in router.maps.values()]
        sources = {"elsewhere", *(entry.get("match src-ip", "elsewhere") for entry in entries)}
        for (destination, by_ospf), source in product(igp.items(), sorted(sources)):
            onward = {}
            for name, router in self.routers.items():
                filtered, routed = router.exits(source, destination)
                onward[name] = {heads[e] for e in routed if e in heads} or by_ospf[name]
                if filtered in heads:
                    # What comes in by an interface with no policy yet is not filtered.
                    some = len(router.policies) < len(self.inventory.routers[name].interfaces)
                    onward[name] = {heads[filtered]} | (onward[name] if some else set())
            while sinks := {name for name, hops in onward.items() if not hops}:
                onward = {n: hops - sinks for n, hops in onward.items() if n not in sinks}
            if onward:
                return source, destination
        return None

    def database(self, viewer):
        states = []
        for node, leaving in zip(self.network.nodes, self.network.outgoing, strict=True):
            links = [
                {"networkAddress": str(p.network_address), "networkMask": str(p.netmask)}
                for p in node.prefixes
                if p.version == 4
            ]
            links += [
                {
                    "neighborRouterId": str(self.wiring.router_id(link.target)),
                    "routerInterfaceAddress": str(RouterWiring(self.network).addresses[index][0]),
                    "tos0Metric": int(link.weight),
                }
                for index in leaving
                if (link := self.network.links[index]).up
            ]
            states.append(
                {
                    "lsaAge": 5,
                    "advertisingRouter": str(self.wiring.router_id(node.name)),
                    "lsaSeqNumber": "80000003",
                    "routerLinks": {f"link{n}": link for n, link in enumerate(links)},
                }
            )
        areas = {"areas": {"0.0.0.0": states}}
        return {"routerId": str(self.wiring.router_id(viewer)), "routerLinkStates": areas}

    def _run(self, name, lines):
        router, output = self.routers[name], []
        if not router.answering:
            raise DeviceError("ssh failed: no route to host")
        for line in lines:
            subject = line.removeprefix("show ").removesuffix(" json")
            if line == "show daemons":
                output.append(router.daemons)
            elif line == "show running-config":
                output.append(router.running_config())
            elif subject.startswith("ip ospf database"):
                output.append(json.dumps(self.database(name) if "router" in line else {}))
            elif line.startswith("show "):
                output.append(json.dumps(router.show(subject)))
            else:
                for _ in router.configure(line):
                    self.after_each_state()
        return "\n".join(output)
