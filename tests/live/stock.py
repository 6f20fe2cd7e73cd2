"""Stock Mininet beside a controller, with the steps that tests on them share."""

import re
import signal
from contextlib import contextmanager

from benchmarks.stock_mininet import Unconfigured, mn, prepare_for_mn
from mininet_topos.controller import Controller
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.waiting import wait_until
from tests.needs import need_programs, need_root

CUSTOM = """
from mininet.topo import Topo

def cabled(cables, hosts, **link):
    topo = Topo()
    for name in dict.fromkeys(" ".join(cables).split()):
        topo.addSwitch(name)
    for number, (switch, options) in enumerate(hosts, 1):
        topo.addLink(topo.addHost(f"h{number}", **options), switch)
    for cable in cables:
        topo.addLink(*cable.split(), **link)
    return topo

def on(*switches):
    return [(switch, {}) for switch in switches]

def routed(switch, subnet):
    return switch, {"ip": f"192.168.{subnet}.7/24", "defaultRoute": f"via 192.168.{subnet}.254"}

def fat_tree():
    cables, edges = [], [f"e{100 + n}" for n in range(8)]
    for pod in range(4):
        for a in range(2):
            middle = f"a{200 + 2 * pod + a}"
            cables += [f"{middle} {edge}" for edge in edges[2 * pod : 2 * pod + 2]]
            cables += [f"{middle} c{300 + 2 * a + c}" for c in range(2)]
    return cabled(cables, on(*edges, *edges))

topos = {
    "fattree": fat_tree,
    "parallel": lambda: cabled(["s0 s1", "s0 s1", "s1 s2", "s1 s2"], on("s0", "s1", "s2")),
    "triangle": lambda: cabled(["s1 s2", "s2 s3", "s1 s3"], on("s1", "s2", "s3"), bw=10),
    "mixed": lambda: cabled(
        ["s1 s2", "s2 s3"], [*on("s1", "s3", "s2"), routed("s1", 1), routed("s3", 2)]
    ),
}
"""


class Site:
    def __init__(self, sandbox, ovs, controller):
        self.sandbox, self.ovs, self.controller = sandbox, ovs, controller
        self.custom = sandbox.folder / "custom.py"
        self.custom.write_text(CUSTOM)

    def mn(self, topo, *options):
        return mn(self.sandbox, ["--custom", self.custom, "--topo", topo, *options])

    def links(self):
        return {link["id"]: link for link in self.controller.get("/v1/topology")["links"]}

    def hosts(self):
        return {host["address"]: host for host in self.controller.get("/v1/hosts")["hosts"]}

    def wait_for_network(self, nodes, links):
        def found(status):
            up = [link for link in self.links().values() if link["up"]]
            return (len(status["switches"]), len(up)) == (nodes, links) and self.in_sync()

        return self.controller.wait_for(found, f"{nodes} switches and {links} links")

    def in_sync(self):
        status = self.controller.status()
        return status["synced"] and status["decision"] is not None

    def event(self, kind, *words):
        """Wait for an event of this kind that has these words."""

        def raised():
            messages = (event["message"] for event in self.controller.events(kind))
            return next((m for m in messages if all(word in m for word in words)), None)

        return wait_until(raised, f"a {kind} event with {words}", 10)

    @contextmanager
    def controller_stopped(self):
        """The controller stands in for missing rules, so only without it are they proved."""
        wait_until(self.in_sync, "the rules")
        self.ovs.appctl("revalidator/wait")
        self.controller.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.controller.process.send_signal(signal.SIGCONT)


@contextmanager
def open_site(network_file=None, sections=None, **settings):
    """With no network file, the controller has no file at all."""
    need_root()
    need_programs("/usr/bin/mn", "unshare", "ethtool", "telnet", "ovs-vswitchd", "ping")
    with Sandbox() as sandbox:
        ovs = prepare_for_mn(sandbox)
        kind = Controller if network_file else Unconfigured
        controller = kind(sandbox, None, sections, **settings)
        if network_file:
            (controller.folder / "users.yaml").write_text(network_file)
            controller.configure(network="users.yaml")
        with controller:
            try:
                yield Site(sandbox, ovs, controller)
            finally:
                print(controller.log())
            assert "Traceback" not in controller.log()


def loses_nothing(prompt):
    said = prompt("pingall 4")
    assert re.search(r"Results: 0% dropped \((\d+)/\1 received", said), said
    return True


def pings(prompt, host, target, options="-W4"):
    return " 1 received" in prompt(f"{host} ping -c1 {options} {target}")


@contextmanager
def no_loss(prompt, host, target):
    """Ping 200 times a second throughout the block."""
    assert pings(prompt, host, target)
    prompt(f"{host} ping -i0.005 -c12000 {target} > /tmp/pings & pinger=$!")
    yield
    said = prompt(f"{host} kill $pinger; wait $pinger; grep -o 'seq=[0-9]* ttl' /tmp/pings")
    answered = {int(number) for number in re.findall(r"seq=(\d+) ttl", said)}
    assert len(answered) == max(answered) > 10
