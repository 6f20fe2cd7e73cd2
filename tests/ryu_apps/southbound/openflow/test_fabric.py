from types import SimpleNamespace

import numpy as np
import pytest

from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import hub, ofproto15
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.switch import Switch
from te_core.targets.openflow.counters import SwitchRates
from tests.ryu_apps.southbound.openflow.scripted import Datapath
from tests.strategies import network_of

IDLE = SwitchRates(1.0, {}, {}, np.zeros(2), np.zeros(2), {}, {})


@pytest.fixture
def runtime():
    attached = hub.Queue()
    runtime = SimpleNamespace(
        network=network_of("AB", 1e6),
        events=Events(),
        config=SimpleNamespace(loop=SimpleNamespace(switch_timeout=10)),
        updater=SimpleNamespace(attach=lambda node, _: attached.put(node), missing_since={}),
        overdue_nodes=list,
        attached=attached,
    )
    runtime.southbound = Fabric(runtime)
    return runtime


def connect(runtime, node):
    datapath = Datapath(runtime.network.nodes[node].dpid)
    runtime.southbound.connected(datapath)
    return datapath


def describe(runtime, datapath):
    reply = datapath.reply(datapath.next_request(), ofproto15.OFPMP_DESC, bytes(1056))
    runtime.southbound.replied(reply)


def join(runtime, node):
    describe(runtime, connect(runtime, node))
    assert runtime.attached.get(timeout=10) == node


def test_a_switch_that_is_joining_during_a_reload_still_joins(runtime):
    datapath = connect(runtime, 0)
    hub.sleep(0)
    runtime.network = network_of("AB", 2e6)
    describe(runtime, datapath)
    describe(runtime, datapath)
    assert runtime.attached.get(timeout=10) == 0


def test_a_switch_that_joins_during_a_measurement_does_not_pass_for_idle(runtime, monkeypatch):
    def rates(switch, tables):
        if 1 not in runtime.southbound.switches:
            join(runtime, 1)
        return IDLE

    join(runtime, 0)
    monkeypatch.setattr(Switch, "rates", rates)
    assert runtime.southbound.measure((), np.zeros(2)) is None
    assert runtime.southbound.measure((), np.zeros(2)) is not None
