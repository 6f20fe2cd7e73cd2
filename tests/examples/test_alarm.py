import pytest

from mininet_topos.waiting import wait_until
from tests.examples.following import copy_with_example, edgesteer, python
from tests.ryu_apps.operated import Operated

# The simulated traffic fills the busier direction of both cables to 80%, or of one alone to 160%.
NETWORK = """\
version: 1
defaults:
  link: {capacity: 10 Mbps}
links:
  - [A, B]
  - {from: A, to: B, id: spare-out, reverse: {id: spare-back}}
"""
# The simulated driver measures every link, so this calls the hook itself.
PARTLY_MEASURED = """\
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np

import te_core as te
from ryu_apps.northbound.alarm import Alarm, AlarmSettings

network = te.load_network("net.yaml")
events = SimpleNamespace(warn=print, info=print)
alarm = Alarm(AlarmSettings(), events)
for load in (9e6, 9.5e6, np.nan, 9.6e6):
    loads = np.array([np.nan, load, np.nan, np.nan])
    observation = te.Observation(np.zeros((2, 2)), link_loads=loads)
    alarm.turned(Mock(intent=Mock(network=network), observation=observation))
"""


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    tree = copy_with_example(tmp_path_factory.mktemp("tree"), "alarm")
    (tree / "net.yaml").write_text(NETWORK)
    return tree


def operated(tree, folder, **sections):
    return Operated(folder, tree / "net.yaml", tree=tree, edgesteer={"scheme": "igp"}, **sections)


def settled(controller, raised):
    """The alarm's state, some turns after it became `raised`."""
    wait_until(lambda: controller.get("/v1/alarm")["raised"] is raised, f"raised to be {raised}")
    controller.wait_turns(2)
    return controller.get("/v1/alarm")


def alarms(controller):
    events = controller.get("/v1/events?kind=alarm")["events"]
    return [(event["level"], event["message"]) for event in events]


def reload(controller, threshold):
    controller.configure(alarm={"threshold": threshold})
    assert controller.call("POST", "/v1/reload").json["changed"] == ["alarm"]


@pytest.mark.slow
def test_it_is_raised_once_and_cleared_once(tree, tmp_path):
    with operated(tree, tmp_path, alarm={}) as controller:
        assert settled(controller, raised=False)["utilisation"] == pytest.approx(0.8)
        assert alarms(controller) == []

        controller.fail("A-B", "B-A")
        state = settled(controller, raised=True)
        link = max(controller.get("/v1/links")["links"], key=lambda each: each["utilisation"])["id"]
        assert state == {"raised": True, "link": link, "utilisation": pytest.approx(1.6)}
        warning = ("warning", f"{link} is at 160%, above 90%")
        assert alarms(controller) == [warning]

        controller.fail()
        assert settled(controller, raised=False)["utilisation"] == pytest.approx(0.8)
        assert alarms(controller) == [warning, ("info", "no link is above 90% any more")]


@pytest.mark.slow
def test_a_reload_changes_the_threshold_and_keeps_the_alarm(tree, tmp_path):
    with operated(tree, tmp_path, alarm={"threshold": 0.5}) as controller:
        reload(controller, 0.6)
        settled(controller, raised=True)
        reload(controller, 0.85)
        settled(controller, raised=False)
        assert [level for level, _ in alarms(controller)] == ["warning", "info"]


@pytest.mark.slow
def test_its_route_is_served_and_described_only_with_its_section(tree, tmp_path):
    with operated(tree, tmp_path) as controller:
        assert controller.call("GET", "/v1/alarm").status == 404
        assert "/v1/alarm" not in controller.get("/v1/openapi.json")["paths"]

        reload(controller, 0.9)
        document = controller.get("/v1/openapi.json")
        answer = document["paths"]["/v1/alarm"]["get"]["responses"]["200"]
        assert answer["content"]["application/json"]["schema"]["$ref"].endswith("/AlarmState")
        fields = document["components"]["schemas"]["AlarmState"]["properties"]
        assert set(fields) == set(controller.get("/v1/alarm")) == {"raised", "link", "utilisation"}


def test_links_that_are_not_measured_neither_raise_nor_clear_it(tree):
    result = python(tree, "-c", PARTLY_MEASURED)
    assert (result.status, result.out) == (0, "alarm B-A is at 95%, above 90%\n"), result.err


@pytest.mark.slow
def test_a_threshold_in_percent_is_refused(tree, tmp_path):
    config_file = operated(tree, tmp_path, alarm={"threshold": 90}).config_file
    refused = edgesteer(tree, "check", config_file)
    assert refused.status == 2
    assert "[alarm] threshold" in refused.err
