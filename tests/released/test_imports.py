"""The imports and programs that the docs show, used as the docs use them."""

import runpy
import sys
from importlib import import_module
from inspect import signature
from typing import get_type_hints

import pytest

import te_core as te
from te_core import formats
from tests.needs import ROOT
from tests.released.doors import INPUTS, console_script, run
from tests.released.values import M, near

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the lab needs Linux")


@pytest.fixture
def network():
    return te.load_network(str(INPUTS / "network.yaml"))


@pytest.fixture
def demands(network):
    return te.load_demands(str(INPUTS / "demands.csv"), network)


def takes(function, *arguments, **keywords):
    """Fails unless the function could be called so."""
    return signature(function).bind(*arguments, **keywords)


def test_the_formats_are_in_both_places():
    names = ["Sample", "Series", "load_demands", "load_network", "load_series", "network_to_yaml"]
    assert [getattr(formats, name) for name in names] == [getattr(te, name) for name in names]


def test_a_network(network):
    assert (network.name, list(network.names)) == ("triangle", list("ABCD"))
    assert (network.node_index("C"), network.link_index("A-B")) == (2, 2)
    assert network.capacities.tolist() == [150 * M] * 2 + [50 * M] * 6
    link, node = network.links[2], network.nodes[1]
    assert (link.id, link.source, link.target, link.capacity) == ("A-B", "A", "B", 50 * M)
    assert (link.weight, link.delay, link.risk_groups) == (1, 0.002, ("duct",))
    assert (node.name, node.dpid, node.border, node.position) == ("B", 2, True, (1, 1))
    controlled = [node.controlled for node in network.with_controlled(["B"]).nodes]
    assert controlled == [False, True, False, False]
    assert [link.id for link in network.with_links_down(["A-C"]).links if not link.up] == ["A-C"]


def test_plans_and_their_evaluation(network, demands):
    assert (demands[0, 2], demands[2, 0]) == (120 * M, 0)
    shortest = te.evaluate(network, te.Plan(te.Plan.igp(network).splits), demands)
    assert (shortest.loads[0], shortest.utilisation[0], shortest.mlu) == near((120 * M, 0.8, 0.8))
    proposal = te.propose(te.make_scheme("optimal"), network, te.Observation(demands), settle=True)
    assert proposal.lower_bound == near(0.6)
    assert proposal.plan.splits[2, [0, 2]].tolist() == near([0.75, 0.25])
    routes = [te.Route(0, 2, (0,), 0.5), te.Route(0, 2, (2, 4), fraction=0.5, tag=2)]
    by_hand = te.Plan.from_routes(network, routes)
    assert list(by_hand.routes) == routes
    assert te.evaluate(network, by_hand, demands).mlu == near(1.2)
    cut = network.with_links_down(["D-C"])
    assert te.evaluate(cut, te.Plan.igp(cut), demands).unreachable_bps == near(10 * M)


def test_a_series(network):
    series = te.load_series(str(INPUTS / "series.csv"), network, scale=2)
    assert [matrix[0, 2] for matrix in series] == [240 * M, 120 * M, 360 * M]
    first, second, _ = series.samples()
    assert (series.count(), second.time - first.time, first.matrix.sum()) == (3, 300, 240 * M)


def test_an_input_error_says_where(tmp_path):
    path = tmp_path / "network.yaml"
    path.write_text("version: 1\nnodes: [A, B]\nlinks:\n  - {from: A, to: Z, capacity: 1G}\n")
    with pytest.raises(te.InputError) as caught:
        te.load_network(str(path))
    assert caught.value.file == str(path)
    assert "line 4" in caught.value.place
    assert "Z" in caught.value.cause


@on_linux
def test_the_lab_takes_the_calls_of_its_example(network, demands):
    from mininet_topos.cables import Cables

    from mininet_topos.controller import Controller
    from mininet_topos.lab import Lab
    from mininet_topos.routers.lab import RouterLab

    lab = Lab(network)
    assert takes(Controller, lab.sandbox, network)
    assert takes(RouterLab, network)
    for kind in (Lab, Controller, RouterLab):
        assert takes(kind.__enter__, "self") and takes(kind.__exit__, "self", None, None, None)
    assert takes(Controller.wait_synced, "self")
    assert takes(lab.play, demands, seconds=30)
    assert takes(lab.measure_mlu, 2)
    # `lab.cables` is there only while the lab is open.
    assert takes(Cables.cut, "self", "A-C")
    traffic = get_type_hints(lab.play)["return"]
    assert takes(traffic.stop, "self")
    report = get_type_hints(traffic.stop)["return"]
    assert "lost" in [*dir(report), *get_type_hints(report)]


@on_linux
@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("lab", ["Lab"]),
        ("cables", ["Cables"]),
        ("relay_delay", ["DelayRelay"]),
        ("traffic", ["Traffic"]),
        ("reachability", ["failed_pings", "failed_transfers"]),
        ("sandbox", ["Sandbox"]),
        ("namespace", ["Namespace"]),
    ],
)
def test_the_modules_in_the_labs_table(module, names):
    assert set(names) <= set(dir(import_module(f"mininet_topos.{module}")))


@on_linux
def test_mininets_custom_file():
    topos = runpy.run_path(str(ROOT / "mininet_topos" / "topo.py"))["topos"]
    assert {"abilene", "nsfnet", "cte-example", "multihomed"} <= topos.keys()
    topo = topos["network"](str(INPUTS / "network.yaml"))
    assert (topo.switches(), topo.hosts()) == (["s1", "s2", "s3", "s4"], ["h1", "h2", "h3", "h4"])


def test_the_programs():
    for program in ([sys.executable, "-m", "edgesteer"], console_script("edgesteer")):
        ended = run(*program, "check", "missing.yaml")
        assert (ended.returncode, ended.stdout) == (2, "")
        assert ended.stderr.startswith("error: missing.yaml")
