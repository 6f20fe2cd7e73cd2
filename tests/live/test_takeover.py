"""Switches that hold the rules of version 1, under traffic, when this controller arrives."""

import numpy as np
import pytest

from mininet_topos.controller import Controller
from te_core.targets.openflow.rules import CONTROLLER_PORT, COOKIE
from tests.stored.test_switch_rules import NETWORK, SWITCHES, rule_set

WORDS = {"dec_ttl": "dec_ttl", "pop_vlan": "pop_vlan", "push_vlan": "push_vlan:0x8100"}
FIELDS = {"in_port_nxm": "in_port", "ipv4_dst": "ip_dst"}


def action(kind, value):
    if kind in ("output", "group"):
        return "controller" if value == CONTROLLER_PORT else f"{kind}:{value}"
    return WORDS.get(kind) or f"set_field:{value}->{FIELDS.get(kind, kind)}"


def install(lab, name):
    rules = rule_set(SWITCHES[name])
    for number, (kbps, _) in rules.meters.items():
        lab.ofctl("add-meter", name, f"meter={number},kbps,band=type=drop,rate={kbps}")
    groups, flows = [], []
    for number, group in sorted(rules.groups.items(), reverse=True):
        words = [f"group_id={number}", f"type={group.kind.replace('failover', 'ff')}"]
        for actions, watched in group.buckets:
            watch = f"watch_port:{watched}," if watched else ""
            words.append(f"bucket={watch}actions=" + ",".join(action(*each) for each in actions))
        groups.append(",".join(words))
    for key, flow in rules.flows.items():
        match = "".join(f",{FIELDS.get(field, field)}={value}" for field, value in key.match)
        words = [f"meter:{flow.meter}"] if flow.meter else []
        words += [action(*each) for each in flow.actions]
        words += [f"goto_table:{flow.goto}"] if flow.goto else []
        head = f"cookie={COOKIE},table={key.table},priority={key.priority}{match}"
        flows.append(f"{head},actions={','.join(words)}")
    lab.ofctl("add-groups", name, "-", input="\n".join(groups))
    lab.ofctl("add-flows", name, "-", input="\n".join(flows))


@pytest.mark.parametrize("network", [NETWORK, None], ids=["with its file", "with no file"])
def test_no_packet_is_lost(open_lab, network):
    with open_lab(NETWORK, static_neighbours=True) as lab:
        for name in NETWORK.names:
            install(lab, name)
        traffic = lab.play(np.full((5, 5), 4e5), 60)
        with Controller(lab.sandbox, network, interval=0.2, drain=0.2) as controller:
            lab.connect()
            controller.wait_for(lambda s: s["synced"] and len(s["switches"]) == 5, "the takeover")
            assert controller.wait_turns(5)["modifications"] > 0
            report = traffic.stop()
        assert "table=4" in lab.ofctl("dump-flows", "A")
    assert report.sent > 500 and report.lost == 0
