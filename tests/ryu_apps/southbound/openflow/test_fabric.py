from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import hub, ofproto15
from ryu_apps.southbound.openflow.fabric import Fabric
from ryu_apps.southbound.openflow.roster import Roster
from ryu_apps.southbound.openflow.switch import Switch
from te_core.control import Configured
from te_core.model import Declared
from te_core.targets.openflow.counters import SwitchRates
from tests.ryu_apps.southbound.openflow.scripted import Datapath
from tests.strategies import network_of

IDLE = SwitchRates(1.0, {}, {}, np.zeros(2), np.zeros(2), {}, {})


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(Roster, "_prepare", lambda roster, member: None)
    attached, events, network = hub.Queue(), Events(), network_of("AB", 1e6)
    settings = SimpleNamespace(switch_timeout=10)
    configured = Configured(network, settings, {}, Declared(fixed=network))
    attachments = SimpleNamespace(attach=lambda node, _: attached.put(node))
    devices = SimpleNamespace(missing_since={}, overdue=lambda now: [])
    roster = Roster(configured, events)
    fabric = Fabric(configured, roster, attachments, devices, None, (), events)
    fabric.start()
    return SimpleNamespace(configured=configured, roster=roster, fabric=fabric, attached=attached)


def connect(site, node):
    datapath = Datapath(site.configured.network.nodes[node].dpid)
    site.roster.connected(datapath)
    return datapath


def describe(site, datapath):
    reply = datapath.reply(datapath.next_request(), ofproto15.OFPMP_DESC, bytes(1056))
    site.roster.replied(reply)


def join(site, node):
    describe(site, connect(site, node))
    assert site.attached.get(timeout=10) == node


def measure(site):
    return site.fabric.measure((), np.zeros(2))


def test_a_switch_that_is_joining_during_a_reload_still_joins(site):
    datapath = connect(site, 0)
    hub.sleep(0)
    site.configured.network = network_of("AB", 2e6)
    describe(site, datapath)
    assert site.attached.get(timeout=10) == 0


def test_a_switch_that_joins_during_a_measurement_does_not_pass_for_idle(site, monkeypatch):
    def rates(switch, tables):
        if 1 not in site.fabric.switches:
            join(site, 1)
        return IDLE

    join(site, 0)
    monkeypatch.setattr(Switch, "rates", rates)
    assert measure(site) is None
    assert measure(site) is not None


def test_one_switch_without_counters_does_not_pause_the_rest(site, monkeypatch):
    join(site, 0)
    join(site, 1)
    rates = {site.fabric.switches[0]: IDLE}
    rates[site.fabric.switches[1]] = replace(IDLE, ingress=np.array([7.0, 0.0]))
    monkeypatch.setattr(Switch, "rates", lambda switch, tables: rates[switch])
    assert measure(site).demands[1, 0] == 7
    rates[site.fabric.switches[1]] = None
    assert (measure(site), measure(site), site.fabric.unmeasured()) == (None, None, [])
    assert (measure(site).demands[1, 0], site.fabric.unmeasured()) == (7, [1])
    assert site.fabric.events.recent[-1].message.startswith("B has given no usable counters")
    rates[site.fabric.switches[1]] = IDLE
    assert (measure(site).demands[1, 0], site.fabric.unmeasured()) == (0, [])
