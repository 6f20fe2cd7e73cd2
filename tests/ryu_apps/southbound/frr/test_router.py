import json
import subprocess
import sys
from ipaddress import ip_address, ip_network

import pytest

from ryu_apps.control import DeviceError
from ryu_apps.southbound.frr.config import RouterRule, parse, router_rule
from ryu_apps.southbound.frr.router import Router
from ryu_apps.southbound.frr.vtysh import Vtysh
from tests.routers import ModelNetwork, example, paper_rules

OPERATORS = [
    "ip route 192.0.2.0/24 198.19.0.5 r4-eth2",
    *("pbr-map OWN seq 1", "match dst-ip 10.5.0.0/16", "set nexthop 198.19.0.5 r4-eth2", "exit"),
]


@pytest.fixture
def at_d(monkeypatch):
    """Router D, its model, and the paper's ACL rule and a static route for it."""
    network, _ = example()
    model = ModelNetwork(network).stand_in(monkeypatch)
    entry = model.inventory.routers["D"]
    acl = router_rule(network, entry, paper_rules(network)[1])
    return Router("D", entry, timeout=0.01), model.routers["D"], [acl, acl._replace(source=None)]


def test_only_our_own_configuration_is_touched(at_d):
    router, model, rules = at_d
    model.type(*OPERATORS)
    before = model.running_config()
    router.apply(rules)
    assert set(router.read().rules) == set(rules)
    router.apply([])
    assert model.running_config() == before


def test_rules_that_are_in_place_cost_no_command(at_d):
    router, model, rules = at_d
    router.apply(rules)
    model.sent.clear()
    assert Router("D", router.entry).apply(rules) == 0
    assert model.sent == []


def test_the_remains_of_an_update_that_was_cut_short_are_cleared(at_d):
    router, model, rules = at_d
    model.type("pbr-map EDGESTEER seq 1", "match src-ip 10.4.2.0/24", "exit")
    model.type("ip route 10.6.2.0/24 198.19.0.5 tag 60782 7")
    router.apply(rules[:1])
    assert router.held.acls == {2: rules[0]}
    assert model.statics == []


def test_an_operators_policy_is_never_replaced(at_d):
    router, model, rules = at_d
    model.type(*OPERATORS, "interface r4-eth1", "pbr-policy OWN", "exit")
    with pytest.raises(DeviceError, match="r4-eth1 has a pbr-policy of its own"):
        router.apply(rules)
    assert (model.policies, len(model.statics)) == ({"r4-eth1": "OWN"}, 1)
    assert router.held.foreign == {ip_network("192.0.2.0/24"), ip_network("10.5.0.0/16")}


@pytest.mark.parametrize(("which", "cause"), [(0, "is not installed"), (1, "is not active")])
def test_a_rule_that_is_configured_but_not_installed_fails_every_time(at_d, which, cause):
    router, model, rules = at_d
    model.installing = False
    for _ in range(2):
        with pytest.raises(DeviceError, match=cause):
            router.apply([rules[which]])


def test_drift_is_noticed_and_repaired(at_d):
    router, model, rules = at_d
    router.apply(rules)
    assert router.intact()
    model.statics.clear()
    assert not router.intact()
    assert router.apply(rules) == 1


def test_a_command_that_reaches_the_wrong_router_changes_nothing(at_d):
    router, model, rules = at_d
    with pytest.raises(DeviceError, match=r"has the router id 198\.18\.1\.1, not 198\.18\.1\.4"):
        Router("D", router.entry.model_copy(update={"vtysh": ("A",)})).apply(rules)
    model.daemons = "zebra ospfd staticd"
    with pytest.raises(DeviceError, match="pbrd is not running"):
        router.apply(rules)
    assert model.sent == []


def test_routes_in_another_vrf_or_table_are_not_read():
    held = parse(
        "ipv6 route fd00:6::/64 fe80::5 p1 tag 60782 105\r\nip route 10.0.0.0/8 p1 table 9\r\n"
        "vrf red\r\n ip route 10.6.2.0/24 192.0.2.1 p2 tag 60782 105\r\nexit-vrf\r\nend\r\n"
    )
    assert held.rules == [RouterRule(None, ip_network("fd00:6::/64"), ip_address("fe80::5"), "p1")]
    assert not held.foreign


@pytest.mark.parametrize(
    ("block", "harmful"),
    [
        ("ospf|redistribute connected|redistribute static metric 5", "redistribute static"),
        ("ospf|redistribute static route-map OWN", None),
        ("ospf vrf red|redistribute static", None),
        ("ospf6|redistribute static", None),
        ("isis core|redistribute ipv4 static level-2", "redistribute ipv4 static"),
        ("bgp 1|address-family ipv4 unicast| redistribute ospf route-map OUT", "redistribute ospf"),
        ("bgp 1|address-family ipv4 unicast| redistribute ospf| redistribute static", None),
        ("bgp 1|address-family ipv6 unicast| redistribute static", None),
    ],
)
def test_redistribution_that_our_static_routes_would_upset_is_found(block, harmful):
    found = parse("router " + block.replace("|", "\n ") + "\nexit\nend\n").redistribution
    assert harmful in found if harmful else found is None


def test_many_changes_take_several_short_visits(at_d):
    router, model, rules = at_d
    many = [rules[1]._replace(destination=ip_network(f"10.9.{n}.0/24")) for n in range(120)]
    assert router.apply(many) == len(model.statics) == 120
    assert model.sent.count("configure terminal") == 3


def python(code):
    return [sys.executable, "-c", code]


def test_commands_survive_the_shell_behind_ssh(tmp_path):
    echo, ssh = tmp_path / "echo.py", tmp_path / "ssh"
    echo.write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    ssh.write_text('#!/bin/sh\nshift\nexec sh -c "$*"\n')
    ssh.chmod(0o755)
    lines = ["show ip route json", "it's; $HOME"]
    for prefix in ([], [str(ssh), "router"]):
        answer = Vtysh([*prefix, sys.executable, str(echo)]).run(*lines)
        assert json.loads(answer) == ["-c", lines[0], "-c", lines[1]]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["/nonexistent/vtysh"], "cannot run /nonexistent/vtysh"),
        (python("print('% Unknown command'); exit(1)"), "failed: % Unknown command"),
        (python("print('ospfd is not running')"), "gave no JSON, but ospfd is not running"),
    ],
)
def test_a_failure_says_why(command, cause):
    with pytest.raises(DeviceError, match=cause):
        Vtysh(command).show("ip ospf")


@pytest.mark.parametrize(
    ("line", "output", "cause"),
    [
        ("configure terminal", "Specified Intf p9 does not exist", "Specified Intf"),
        ("show pbr map json", "% Unknown command", "% Unknown command"),
        ("show pbr map json", "{}", "a warning"),
    ],
)
def test_a_refusal_is_not_hidden_by_a_warning(line, output, cause):
    with pytest.raises(DeviceError, match=f"failed: {cause}"):
        Vtysh(["sh", "-c", f"echo a warning >&2; echo '{output}'; exit 1"]).run(line)


def test_a_router_that_hangs_times_out_under_the_event_loop():
    script = (
        "import os; os.environ['EVENTLET_NO_GREENDNS'] = 'yes'\n"
        "import eventlet; eventlet.monkey_patch()\n"
        "from ryu_apps.southbound.frr.vtysh import Vtysh\n"
        "Vtysh(['sh', '-c', 'exec sleep 60'], 0.05).run('show version')"
    )
    ended = subprocess.run(python(script), capture_output=True, text=True, timeout=50)
    assert "DeviceError: sh gave no answer within 0.05 s" in ended.stderr
