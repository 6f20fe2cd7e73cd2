"""A whole controller over simulated devices, as its operator sees it."""

import json
import re
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing, suppress

import pytest
from prometheus_client.parser import text_string_to_metric_families

from mininet_topos.waiting import wait_until
from tests.needs import ROOT, need_programs
from tests.ryu_apps.operated import Operated, certificate, free_port

ADMIN, READER = "admin-token-0123456789", "reader-token-0123456789"
EXITS = {"NYCMng-WASHng": 70, "NYCMng-CHINng": 30}
PAIR = {"source": "NYCMng", "destination": "LOSAng"}
PIN = {"node": "NYCMng", "destination": "LOSAng", "next": EXITS}
DRAIN = {"link": "DNVRng-SNVAng"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    sections = {"failures": {"hold": 0}, "history": {"decisions": 6}}
    sections |= {"edgesteer": {"interval": 0.1}, "scheme.mtr": {"search_steps": 10}}
    with Operated(tmp_path_factory.mktemp("operated"), **sections) as controller:
        yield controller


@pytest.fixture
def controller(running):
    """The shared controller. What a test overrides or configures is undone after it."""
    sections = {name: dict(values) for name, values in running.sections.items()}
    port = running.port
    yield running
    running.fail()
    running.clear()
    if running.sections != sections:
        running.sections = sections
        running.configure()
        assert running.call("POST", "/v1/reload").status == 200
        running.port, running.token, running.tls = port, None, None
        running.wait_turns(2)


def routing(controller):
    plan = controller.get("/v1/plan")
    return plan["scheme"], plan["splits"], plan["paths"]


def first_hops(controller):
    shares = dict.fromkeys(EXITS, 0.0)
    for path in controller.get("/v1/route?source=NYCMng&destination=LOSAng")["paths"]:
        shares[path["links"][0]] += path["fraction"]
    return list(shares.values())


def is_closed(connection):
    connection.settimeout(30)
    with suppress(ConnectionResetError):
        while connection.recv(4096):
            pass
    return True


@pytest.mark.parametrize("scheme", ["cte", "optimal", "mtr", "tunnels", "igp"])
@pytest.mark.slow
def test_a_pin_and_a_drain_hold_under_each_scheme_and_can_be_taken_back(controller, scheme):
    controller.add("scheme", scheme=scheme)
    controller.add("freeze")
    before = routing(controller)
    made = controller.add("pin_split", **PIN), controller.add("drain_link", **DRAIN)
    assert routing(controller)[0] == scheme
    assert first_hops(controller) == pytest.approx([0.7, 0.3], abs=1 / 64)
    links = {link["id"]: link for link in controller.get("/v1/links")["links"]}
    assert links["DNVRng-SNVAng"]["planned_bps"] == links["SNVAng-DNVRng"]["planned_bps"] == 0
    for override in made:
        assert controller.call("DELETE", f"{override['url']}?wait=30").json["confirmed"]
    assert routing(controller) == before


@pytest.mark.slow
def test_deleting_every_override_restores_the_plan_and_it_stays(controller):
    controller.wait_turns(2)
    before = routing(controller)
    controller.add("pin_split", **PIN)
    controller.add("drain_node", node="DNVRng")
    controller.add("set_capacity", link="CHINng-IPLSng", capacity_bps=1e9)
    assert routing(controller) != before
    controller.clear()
    controller.wait_turns(3)
    assert routing(controller) == before


def test_a_dry_run_predicts_the_loads_and_changes_nothing(controller):
    controller.add("igp")
    pin = controller.add("pin_split", **PIN)
    before = routing(controller), controller.get("/v1/overrides")
    preview = controller.ask("drain_link", "dry_run=true", link="NYCMng-WASHng")
    assert (routing(controller), controller.get("/v1/overrides")) == before
    assert [each["id"] for each in preview.json["suspends"]] == [pin["id"]]
    controller.add("drain_link", link="NYCMng-WASHng")
    planned = [link["planned_bps"] for link in controller.get("/v1/links")["links"]]
    assert [link["load_bps"] for link in preview.json["links"]] == pytest.approx(planned)


@pytest.mark.parametrize(
    ("kind", "fields", "status", "detail"),
    [
        ("drain_link", {"link": "ATLA-M5-ATLAng"}, 409, "would be stranded"),
        ("pin_split", {**PIN, "node": "CHINng", "next": {"CHINng-NYCMng": 1}}, 409, "would loop"),
        ("drain_node", {"node": "NYCM"}, 422, "did you mean 'NYCMng'"),
        ("scheme", {"scheme": "cte", "settings": {"gap": -1}}, 422, "setting gap"),
        ("scheme", {"scheme": "mtr", "settings": {"topology_file": "x"}}, 422, "names a file"),
        ("pin_ratio", {**PAIR, "ratios": [1]}, 409, "needs scheme mtr"),
        ("freeze", {"reason": ""}, 422, "reason"),
    ],
)
def test_a_refusal_says_why_and_stores_nothing(controller, kind, fields, status, detail):
    answer = controller.ask(kind, **fields)
    assert answer.status == status
    assert detail in answer.detail
    assert controller.get("/v1/overrides")["total"] == 0


def test_a_failure_suspends_an_override_until_it_is_repaired(controller):
    pin = controller.add("pin_split", **PIN)
    controller.fail("NYCMng-WASHng", "WASHng-NYCMng")
    wait_until(lambda: first_hops(controller) == [0, 1], "traffic to leave the link")
    assert controller.get(pin["url"])["state"] == "suspended"
    assert "link NYCMng-WASHng is down" in controller.events("override-suspended")[-1]
    controller.fail()
    wait_until(lambda: controller.get(pin["url"])["state"] == "confirmed", "the pin to resume")
    assert first_hops(controller) == pytest.approx([0.7, 0.3], abs=1 / 64)


def test_an_override_expires(controller):
    override = controller.ask("igp", expires_in=0.2).json
    wait_until(lambda: controller.call("GET", override["url"]).status == 404, "it to expire")
    wait_until(lambda: routing(controller)[0] == "cte", "the scheme to return")
    assert f"override {override['id']} expired" in controller.events("override-expired")[-1]


def test_a_stale_etag_loses_no_update(controller):
    empty = controller.call("GET", "/v1/overrides").headers["ETag"]
    first = controller.ask("pin_split", **PIN)
    url, etag = first.json["url"], first.headers["ETag"]
    even = {**first.json["request"], "next": dict.fromkeys(EXITS, 1)}
    assert controller.call("PUT", f"{url}?wait=30", even, If_Match=etag).status == 200
    assert controller.call("PUT", url, first.json["request"], If_Match=etag).status == 412
    assert controller.call("DELETE", url, If_Match=etag).status == 412
    assert controller.call("DELETE", "/v1/overrides", If_Match=empty).status == 412
    assert first_hops(controller) == pytest.approx([0.5, 0.5])


def test_history_gives_cause_and_effect_and_is_bounded(controller):
    def history_with_effect():
        history = controller.get("/v1/history/decisions")
        return history["decisions"][0]["measured_mlu_after"] and history

    for _ in range(3):
        controller.add("igp")
        controller.clear()
    wait_until(history_with_effect, "the scheme's plan to be measured")
    override = controller.add("igp")
    history = wait_until(history_with_effect, "the override to be measured")
    latest = history["decisions"][0]
    assert (history["total"], latest["cause"]) == (6, f"override {override['id']}")
    assert latest["measured_mlu_before"] == pytest.approx(latest["former_mlu"])
    assert latest["measured_mlu_after"] == pytest.approx(latest["predicted_mlu"])
    assert latest["predicted_mlu"] > latest["former_mlu"]
    (sample,) = controller.get("/v1/history/mlu?limit=1")["samples"]
    assert sample["planned_mlu"] == pytest.approx(sample["igp_mlu"])


def test_the_pages_of_a_plan_make_the_whole_plan(controller):
    controller.add("freeze")
    controller.add(
        "pin_path", source="NYCMng", destination="WASHng", paths=[{"links": [*EXITS][:1]}]
    )
    pages = [controller.get(f"/v1/plan?limit=50&offset={offset}") for offset in (0, 50, 100)]
    joined = [[item for page in pages for item in page[name]] for name in ("splits", "paths")]
    assert joined == list(routing(controller)[1:])
    assert [len(items) for items in joined] == [132, 1]
    assert controller.get("/v1/plan?source=NYCMng&destination=WASHng")["total"] == 2


def test_the_stream_replays_what_was_missed_and_goes_on(controller):
    missed = controller.add("freeze", reason="two\nlines")
    seen = controller.get("/v1/events?kind=override-added")["events"][-1]["id"] - 1
    with closing(controller.connect()) as connection:
        headers = {"Accept": "text/event-stream", "Last-Event-ID": str(seen)}
        connection.request("GET", "/v1/events", headers=headers)
        data = (json.loads(line[5:]) for line in connection.getresponse() if line[:5] == b"data:")
        assert next(data)["message"].endswith("(two\nlines)")
        controller.clear()
        deleted = next(each for each in data if each.get("kind") == "override-deleted")
        assert f"override {missed['id']} " in deleted["message"]
        assert next(each for each in data if "turn" in each)["igp_mlu"] == pytest.approx(0.8)


def test_metrics_agree_with_the_api(controller):
    controller.add("igp")
    families = text_string_to_metric_families(controller.call("GET", "/metrics").text)
    values = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    assert values["edgesteer_mlu", "planned"] == controller.get("/v1/status")["planned_mlu"]
    assert values["edgesteer_overrides", "confirmed"] == 1
    assert values["edgesteer_switches", "synced"] == 12
    assert values["edgesteer_link_capacity_bps", "ATLAng-IPLSng"] == 2.48e9
    assert values["edgesteer_stage_seconds_count", "update"] > 0
    assert controller.get("/healthz") == controller.get("/readyz") == {"status": "ok"}


def test_ctl_covers_the_everyday_calls(controller, cli, monkeypatch):
    monkeypatch.setenv("EDGESTEER_URL", controller.url)

    def ctl(line):
        result = cli("ctl", *line.split())
        assert result.status == 0, result.err
        return result.out

    assert "the MLU would go from" in ctl("drain DNVRng-SNVAng -m work --dry-run")
    assert "no overrides" in ctl("overrides")
    for line in (
        "pin NYCMng LOSAng NYCMng-WASHng=70 NYCMng-CHINng=30% --for 5min",
        "drain DNVRng-SNVAng --one-way",
        "drain-node DNVRng",
        "pin-path CHINng KSCYng CHINng-IPLSng IPLSng-KSCYng",
        "cap NYCMng LOSAng 1Mbps",
        "set-capacity CHINng-IPLSng 5Gbps",
        "set-weight CHINng-IPLSng 270",
        "scheme mtr --set topologies=2",
        "pin-ratio STTLng WASHng 1 3",
        "igp",
        "reoptimise",
        "freeze",
    ):
        assert " is confirmed: " in ctl(f"{line} -m [bold]why")
    assert "[bold]why" in ctl("overrides")
    assert json.loads(ctl("overrides --json"))["total"] == 12
    assert "scheme igp, frozen" in ctl("status")
    assert "pinned, limited to 1 Mbps" in ctl("route NYCMng LOSAng")
    assert "DNVRng-SNVAng (out of use)" in ctl("links")
    assert len(json.loads(ctl("demands --source NYCMng --json"))["demands"]) == 11
    for listing, word in (("switches", "synced"), ("history", "override"), ("events", "freeze")):
        assert word in ctl(listing)
    assert "nothing changed" in ctl("reload")
    assert "(confirmed)" in ctl("delete all")

    refused = cli("ctl", "drain", "ATLA-M5-ATLAng", "-m", "work")
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        absent = cli("ctl", "status", "--url", f"127.0.0.1:{silent.getsockname()[1]}")
    assert (absent.status, "cannot reach the controller" in absent.err) == (1, True)


@pytest.mark.parametrize(
    ("sections", "detail"),
    [
        ({"edgesteer": {"intervall": 1}}, "did you mean 'interval'"),
        ({"edgesteer": {"network": "missing.yaml"}}, "missing.yaml"),
        ({"rest": {"listen": "0.0.0.0:8080"}}, "callers need tokens"),
        ({"rest": {"listen": "127.0.0.1:BUSY"}}, "Address already in use"),
        ({"rest": {"certificate": "edgesteer.conf"}}, "expected a PEM certificate"),
        ({"rest": {"admin_token_file": "missing"}}, "No such file"),
        ({"state": {"file": "other.db"}}, "needs a restart"),
    ],
)
def test_a_bad_reload_applies_nothing(controller, sections, detail):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        controller.configure(edgesteer={"scheme": "igp", "interval": 0.15})
        controller.configure(
            **json.loads(json.dumps(sections).replace("BUSY", str(busy.getsockname()[1])))
        )
        answer = controller.call("POST", "/v1/reload")
    assert answer.status == 409
    assert detail in answer.detail
    assert controller.get("/v1/status")["interval"] == 0.1


def test_a_reload_moves_to_tls_and_tokens_and_a_second_one_revokes_a_token(controller, cli):
    need_programs("openssl")
    folder, port, old_port = controller.folder, free_port(), controller.port
    pem, key = certificate(folder, "rest")
    (folder / "admin").write_text(ADMIN)
    (folder / "reader").write_text(READER)
    tokens = {"admin_token_file": "admin", "read_token_file": "reader"}
    tls = {"certificate": pem.name, "private_key": key.name}
    controller.configure(rest={"listen": f"127.0.0.1:{port}", **tokens, **tls})
    assert controller.call("POST", "/v1/reload").json["changed"] == ["rest"]
    controller.port, controller.tls = port, ssl.create_default_context(cafile=pem)
    assert controller.call("GET", "/v1/status").status == 401
    controller.token = ADMIN
    socket.create_server(("127.0.0.1", old_port)).close()
    options = "--url", controller.url, "--ca-file", pem, "--token-file", folder / "reader"
    assert cli("ctl", "status", "--json", *options).json["synced"]
    assert "may only read" in cli("ctl", "freeze", "-m", "why", *options).err
    assert "certificate" in cli("ctl", "status", "--url", controller.url).err

    with closing(controller.connect()) as garbled:
        garbled.send(f"GET /?token={ADMIN} and more HTTP/1.1\r\n\r\n".encode())
        assert is_closed(garbled.sock)
    with closing(controller.connect()) as reader:
        headers = {"Accept": "text/event-stream", "Authorization": f"Bearer {READER}"}
        reader.request("GET", "/v1/events", headers=headers)
        assert reader.getresponse().status == 200
        (folder / "reader").write_text("another-token-0123456789")
        controller.process.send_signal(signal.SIGHUP)
        assert is_closed(reader.sock)
    assert controller.call("GET", "/v1/status", Authorization=f"Bearer {READER}").status == 401
    assert "0123456789" not in controller.log()


def test_slow_clients_neither_hold_up_the_loop_nor_lock_others_out(controller):
    controller.configure(rest={"max_connections": 4, "timeout": 1, "max_body": 2000})
    assert controller.call("POST", "/v1/reload").status == 200
    head = b"POST /v1/overrides HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    with ExitStack() as stack:
        slow = []
        for start in [b"", b"GET /v1/sta", head + b"Content-Length: 99\r\n\r\n{"] * 3:
            slow.append(
                stack.enter_context(socket.create_connection(("127.0.0.1", controller.port)))
            )
            slow[-1].sendall(start)
        controller.wait_turns(2)
        assert all(map(is_closed, slow))
    with closing(controller.connect()) as chunked:
        headers = {"Content-Type": "application/json"}
        chunked.request("POST", "/v1/overrides", iter([b" " * 1500] * 2), headers)
        assert chunked.getresponse().status == 413


def test_a_new_network_suspends_what_it_lacks_and_keeps_the_rest(controller):
    drain, freeze = controller.add("drain_link", **DRAIN), controller.add("freeze")
    controller.configure(edgesteer={"network": "nsfnet"})
    assert "network" in controller.call("POST", "/v1/reload").json["changed"]
    assert controller.get(f"{freeze['url']}?wait=30")["state"] == "confirmed"
    assert "unknown link" in controller.get(drain["url"])["problem"]


@pytest.mark.slow
def test_acknowledged_overrides_and_the_history_survive_a_kill(controller):
    deleted, kept = controller.add("freeze"), controller.add("pin_split", **PIN)
    controller.call("DELETE", deleted["url"])
    latest = controller.get("/v1/history/decisions")["decisions"][0]["id"]
    drain = controller.ask("drain_link", "wait=0", **DRAIN).json
    controller.stop(signal.SIGKILL)
    controller.start()
    assert controller.get("/v1/overrides")["overrides"] == [
        kept,
        {**drain, "state": "confirmed", "problem": None},
    ]
    assert first_hops(controller) == pytest.approx([0.7, 0.3], abs=1 / 64)
    assert any(d["id"] < latest for d in controller.get("/v1/history/decisions")["decisions"])
    assert controller.add("freeze")["id"] == drain["id"] + 1
    controller.clear()
    assert first_hops(controller) != pytest.approx([0.7, 0.3], abs=1 / 64)


def test_every_route_and_metric_is_documented(controller):
    pages = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    routes = controller.get("/v1/openapi.json")["paths"]
    metrics = re.findall(r"^# TYPE edgesteer_(\w+)", controller.call("GET", "/metrics").text, re.M)
    assert len(routes) > 20 and len(metrics) > 20
    named = [*routes, *(f"`{name}" for name in metrics if not name.endswith("_created"))]
    assert [name for name in named if name not in pages] == []


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_schema_violation(controller, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{controller.url}/v1/openapi.json"]
    options = "--max-examples 10 --generation-deterministic --phases coverage,fuzzing"
    # A schema cannot say which names exist, so a request that fits it may still be refused.
    checks = "--checks all --exclude-checks positive_data_acceptance"
    arguments = [*command, *options.split(), *checks.split()]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
