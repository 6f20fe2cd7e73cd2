from types import SimpleNamespace

import numpy as np
import pytest

from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import hub, ofproto15
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.switch import Switch
from te_core.control import Configured
from te_core.targets.openflow.counters import SwitchRates
from tests.ryu_apps.southbound.openflow.scripted import Datapath
from tests.strategies import network_of

IDLE = SwitchRates(1.0, {}, {}, np.zeros(2), np.zeros(2), {}, {})


@pytest.fixture
def site():
    attached = hub.Queue()
    configured = Configured(network_of("AB", 1e6), SimpleNamespace(switch_timeout=10), {})
    attachments = SimpleNamespace(attach=lambda node, _: attached.put(node))
    devices = SimpleNamespace(missing_since={}, overdue=lambda now: [])
    fabric = Fabric(configured, attachments, devices, None, (), Events())
    fabric.start()
    return SimpleNamespace(configured=configured, fabric=fabric, attached=attached)


def connect(site, node):
    datapath = Datapath(site.configured.network.nodes[node].dpid)
    site.fabric.connected(datapath)
    return datapath


def describe(site, datapath):
    reply = datapath.reply(datapath.next_request(), ofproto15.OFPMP_DESC, bytes(1056))
    site.fabric.replied(reply)


def join(site, node):
    describe(site, connect(site, node))
    assert site.attached.get(timeout=10) == node


def test_a_switch_that_is_joining_during_a_reload_still_joins(site):
    datapath = connect(site, 0)
    hub.sleep(0)
    site.configured.network = network_of("AB", 2e6)
    describe(site, datapath)
    describe(site, datapath)
    assert site.attached.get(timeout=10) == 0


def test_a_switch_that_joins_during_a_measurement_does_not_pass_for_idle(site, monkeypatch):
    def rates(switch, tables):
        if 1 not in site.fabric.switches:
            join(site, 1)
        return IDLE

    join(site, 0)
    monkeypatch.setattr(Switch, "rates", rates)
    assert site.fabric.measure((), np.zeros(2)) is None
    assert site.fabric.measure((), np.zeros(2)) is not None
