"""What running controllers answer: REST, `edgesteer ctl` and the metrics."""

import json
import os
from collections import defaultdict
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

from prometheus_client.parser import text_string_to_metric_families

from mininet_topos.waiting import wait_until
from tests.released.doors import OnRouters, edgesteer, workspace
from tests.released.facts import about, document_fields, schema_fields
from tests.ryu_apps.operated import Operated

_ADMIN, _READER = "admin-token-of-the-test", "reader-token-of-the-test"

_QUERIES = ["status", "switches", "links", "demands", "route A C", "history", "events"]
_CHANGES = [
    "drain A-C",
    "drain-node B",
    "pin A C A-C=50 A-B=50",
    "pin-path A C A-B B-C",
    "cap A C 1Mbps",
    "set-capacity A-C 300Mbps --one-way",
    "set-weight A-C 5",
    "freeze --for 1000",
    "igp",
    "scheme optimal --set gap=0.01",
    "reoptimise",
]
_PROBES = [
    "GET /",
    "GET /healthz",
    "GET /readyz",
    "GET /v1/no-such-route",
    "DELETE /v1/status",
    "GET /v1/route",
    "GET /v1/route?source=A&destination=Z",
    "GET /v1/links?limit=0",
    "GET /v1/overrides/999",
    "DELETE /v1/overrides/999",
    "GET /v1/mtr/round",
    "GET /v1/tunnels/network",
    "GET /v1/monitor",
    "GET /v1/frr",
]
_VIEWS = {
    "mtr": ["/v1/mtr/topologies", "/v1/mtr/agents", "/v1/mtr/ratios", "/v1/mtr/round"],
    "tunnels": ["/v1/tunnels/network", "/v1/tunnels/network.yaml", "/v1/tunnels/history"],
}


@cache
def session():
    """`documents` has what was answered, for tests of the values. The rest are facts."""
    seen = SimpleNamespace(documents={}, rest={}, answers={}, metrics={})
    with workspace() as folder:
        (folder / "admin").write_text(_ADMIN)
        (folder / "reader").write_text(_READER)
        controller = Operated(
            folder,
            "network.yaml",
            edgesteer={"interval": 0.1},
            rest={"admin_token_file": "admin", "read_token_file": "reader"},
            **{"scheme.mtr": {"topology_file": "topologies.yaml"}},
        )
        controller.token = _ADMIN
        with controller:
            _visit_switches(seen, controller)
    multihoming = {"scheme": "multihoming"}
    with workspace() as folder, Operated(folder, "multihomed", edgesteer=multihoming) as controller:
        _keep(seen, "GET /v1/scheme, under multihoming", controller.get("/v1/scheme"))
        _ctl(seen, controller, "pin-fraction Chicago Dallas RedChicago=3 BlueChicago=1 -m why")
    with workspace() as folder, OnRouters(folder) as controller:
        seen.rest |= _routes(controller.get("/v1/openapi.json"), only="/v1/frr")
        for line in ("GET /v1/frr", "POST /v1/frr/withdraw", "POST /v1/frr/resume"):
            seen.documents[line] = _probe(seen, controller, line, "on routers").json
        seen.answers["ryu-manager", "--pid-file"] = (
            int((folder / "pid").read_text()) == controller.process.pid
        )
    seen.answers["ryu-manager", "exit status after SIGTERM"] = controller.process.returncode
    return seen


def _visit_switches(seen, controller):
    seen.rest |= _routes(controller.get("/v1/openapi.json"))
    _visit_refusals(seen, controller)
    _ctl(seen, controller, "drain A-C -m why --dry-run", "ctl drain --dry-run")
    for line in _CHANGES:
        name = f"ctl {line.split()[0]}"
        made = _ctl(seen, controller, f"{line} -m why")
        controller.wait_turns(2)
        for view in ("status", "topology", "route?source=A&destination=C"):
            seen.documents[name, view.partition("?")[0]] = controller.get(f"/v1/{view}")
        if name == "ctl drain":
            # The drain leaves one path for each pair, so every figure is known.
            for query in [*_QUERIES, "overrides"]:
                _ctl(seen, controller, query)
            _read_metrics(seen, controller)
            _ctl(seen, controller, "delete all --dry-run", "ctl delete --dry-run")
        _ctl(seen, controller, f"delete {made['id']}")
    controller.wait_turns(2)
    _keep(seen, "GET /v1/scheme, under cte", controller.get("/v1/scheme"))
    for scheme, paths in _VIEWS.items():
        controller.add("scheme", scheme=scheme)
        controller.wait_turns(2)
        _keep(seen, f"GET /v1/scheme, under {scheme}", controller.get("/v1/scheme"))
        answers = [_probe(seen, controller, f"GET {path}", f"under {scheme}") for path in paths]
        if scheme == "mtr":
            _ctl(seen, controller, "pin-ratio A C 3 1 -m why")
        else:
            _keep(seen, "GET /v1/tunnels/history", json.loads(answers[-1].text.splitlines()[-1]))
        _ctl(seen, controller, "delete all", "ctl delete all")
    _ctl(seen, controller, "reload")
    controller.fail("C-D", "D-C")
    wait_until(lambda: controller.get("/v1/status")["unreachable"], "the partition")
    controller.fail()
    wait_until(lambda: controller.events("link-up"), "the repair")
    events = controller.get("/v1/events")["events"]
    seen.answers["GET /v1/events", "kinds"] = {"names": sorted({each["kind"] for each in events})}


def _visit_refusals(seen, controller):
    for line in _PROBES:
        _probe(seen, controller, line)
    post, freeze = "POST /v1/overrides", {"kind": "freeze", "reason": "why"}
    loop = {"kind": "pin_split", "node": "C", "destination": "A", "next": {"C-D": 1}}
    _probe(seen, controller, post, "of an unknown kind", freeze | {"kind": "other"})
    _probe(seen, controller, post, "that would loop", freeze | loop)
    _probe(seen, controller, post, "not JSON", b"{")
    _probe(seen, controller, post, "as text", freeze, Content_Type="text/plain")
    _probe(seen, controller, post, "with a stale ETag", freeze, If_Match='"stale"')
    _probe(seen, controller, post, "with a read token", freeze, Authorization=f"Bearer {_READER}")
    _probe(
        seen, controller, "GET /v1/status", "with a read token", Authorization=f"Bearer {_READER}"
    )
    for path in ("/v1/status", "/metrics", "/healthz", "/readyz", "/v1/openapi.json"):
        _probe(seen, controller, f"GET {path}", "with no token", Authorization="")
    tag = controller.call("GET", "/v1/topology").headers["ETag"]
    _probe(seen, controller, "GET /v1/topology", "with its ETag", If_None_Match=tag)
    for line in ("route A Z", "pin C A C-D=1 -m why", "delete 999"):
        seen.answers["exit status", f"ctl {line}"] = _run_ctl(controller, line).status


def _probe(seen, controller, line, how="", body=None, **headers):
    answer = controller.call(*line.split(), body, **headers)
    media = answer.headers.get("Content-Type", "").partition(";")[0]
    seen.answers["status", f"{line} {how}".strip()] = f"{answer.status} {media}".strip()
    return answer


def _run_ctl(controller, line):
    with patch.dict(os.environ, EDGESTEER_URL=controller.url, EDGESTEER_TOKEN=_ADMIN):
        return edgesteer(f"ctl {line} --json")


def _ctl(seen, controller, line, name=None):
    return _keep(seen, name or f"ctl {line.split()[0]}", _run_ctl(controller, line).json)


def _keep(seen, name, document):
    seen.documents[name] = document
    seen.answers |= about(name, document_fields(document))
    return document


def _read_metrics(seen, controller):
    samples = seen.documents["metrics"] = defaultdict(dict)
    for family in text_string_to_metric_families(controller.call("GET", "/metrics").text):
        if family.name.startswith("edgesteer_") and not family.name.endswith("_created"):
            for sample in family.samples:
                fact = {"type": family.type, "labels": sorted(sample.labels)}
                # Labels such as `link` and `kind` depend on the network and on the moment.
                fixed = [
                    sample.labels[key] for key in sample.labels.keys() & {"of", "state", "stage"}
                ]
                seen.metrics["metrics", " ".join([sample.name, *fixed])] = fact
                samples[sample.name][" ".join(sample.labels.values())] = sample.value


def _routes(openapi, only=""):
    facts = {}
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items() if path.startswith(only) else ():
            facts |= about(f"{method.upper()} {path}", _operation(operation, openapi))
    return facts


def _operation(operation, openapi):
    named, required = {}, []
    for parameter in operation.get("parameters", ()):
        name = f"{parameter['in']} {parameter['name']}"
        named |= schema_fields(parameter["schema"], openapi, name, is_input=True)
        required += [name] if parameter.get("required") else []
    if body := operation.get("requestBody"):
        schema = body["content"]["application/json"]["schema"]
        named |= schema_fields(schema, openapi, "body", is_input=True)
        required += ["body"] if body.get("required") else []
    for status, response in operation["responses"].items():
        content = response.get("content", {})
        named[f"status {status}"] = {"names": sorted(content)}
        for media in content.values():
            if "schema" in media:
                named |= schema_fields(media["schema"], openapi, status, is_input=False)
    return {"route": {"requires": sorted(required), "id": operation["operationId"]}, **named}


def rest():
    return session().rest


def answers():
    return session().answers


def metrics():
    return session().metrics
