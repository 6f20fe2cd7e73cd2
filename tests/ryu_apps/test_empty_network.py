"""Every route that reads, and every `ctl` command, before any switch has connected."""

import pytest
import typer

from edgesteer.commands.ctl.command import ctl
from tests.ryu_apps.unconnected import Unconnected

pytestmark = pytest.mark.slow

PAIR, WHY = "s1 s2", "-m test --wait 0"
#: Each command line, its exit status, and what it says.
COMMANDS = [
    ("status", 0, "No switch has connected"),
    ("switches", 0, "No switch has connected"),
    ("links", 0, "There are no links"),
    ("hosts", 0, "No host"),
    ("demands", 0, "There is none"),
    ("history", 0, "no plan yet"),
    ("events", 0, ""),
    ("overrides", 0, "no overrides"),
    ("reload", 0, "nothing changed"),
    ("delete all --wait 1", 0, "no overrides"),
    ("delete 7", 2, "7"),
    ("export", 2, "no switch has connected"),
    (f"route {PAIR}", 2, "unknown node 's1'"),
    ("rules s1", 2, "unknown node 's1'"),
    (f"drain s1-s2 {WHY}", 2, "unknown link"),
    (f"drain-node s1 {WHY}", 2, "unknown node"),
    (f"pin {PAIR} s1-s2=1 {WHY}", 2, "unknown node"),
    (f"pin-path {PAIR} s1-s2 {WHY}", 2, "unknown node"),
    (f"pin-ratio {PAIR} 1 1 {WHY}", 2, ""),
    (f"pin-fraction {PAIR} a=1 {WHY}", 2, ""),
    (f"cap {PAIR} 1M {WHY}", 2, "unknown node"),
    (f"set-capacity s1-s2 1M {WHY}", 2, "unknown link"),
    (f"set-weight s1-s2 2 {WHY}", 2, "unknown link"),
    (f"freeze {WHY} --dry-run", 2, "no plan"),
    (f"freeze {WHY}", 0, "pending"),
    (f"igp {WHY}", 0, "pending"),
    (f"scheme cte {WHY}", 0, "pending"),
    (f"reoptimise {WHY}", 0, "pending"),
]


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    with Unconnected(tmp_path_factory.mktemp("empty")) as controller:
        yield controller


def test_every_route_answers_or_says_why_not(controller):
    paths = controller.get("/v1/openapi.json")["paths"]
    answers = {}
    for path, get in ((path, each["get"]) for path, each in paths.items() if "get" in each):
        needed = [p["name"] for p in get["parameters"] if p["required"] and p["in"] == "query"]
        query = "&".join(f"{name}=s1" for name in needed)
        answers[path] = controller.call("GET", f"{path.replace('{id}', '1')}?{query}")
    assert len(answers) > 20
    ready = answers.pop("/readyz")
    assert ready.status == 503 and "no plan" in ready.detail
    for path, answer in answers.items():
        assert answer.status == 200 or (answer.status in (404, 409, 422) and answer.detail), path
    assert answers["/v1/topology"].json["nodes"] == answers["/v1/hosts"].json["hosts"] == []
    metrics = answers["/metrics"].text.splitlines()
    for name in ("hosts", "paused", "unmeasured_nodes", "synced"):
        assert f"edgesteer_{name} 0.0" in metrics
    assert not [line for line in metrics if line.startswith("edgesteer_mlu")]


def test_no_command_is_left_out():
    assert {line.split()[0] for line, _, _ in COMMANDS} == set(typer.main.get_group(ctl).commands)


@pytest.mark.parametrize(("line", "status", "text"), COMMANDS)
def test_a_command_answers_or_gives_one_message(cli, controller, line, status, text):
    result = cli("ctl", *line.split(), "--url", controller.url)
    assert controller.call("DELETE", "/v1/overrides").status == 200
    assert result.status == status, result
    assert text in (result.err if status else result.out)
    assert len(result.err.splitlines()) == bool(status)
