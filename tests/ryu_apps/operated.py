"""Runs `simulated` as a process on loopback, and calls its API as a client would."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPSConnection
from typing import NamedTuple

from mininet_topos.waiting import wait_until
from tests.needs import ROOT


class Answer(NamedTuple):
    status: int
    headers: object
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def detail(self):
        assert self.headers["Content-Type"] == "application/problem+json"
        return self.json["detail"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def certificate(folder, name):
    """A self-signed certificate for loopback, and its key."""
    pem, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-out", pem, "-keyout", key]
    subprocess.run([*command.split(), *subject, *files], check=True, capture_output=True)
    return pem, key


class Operated:
    token = tls = None

    def __init__(self, folder, network="abilene", *, tree=ROOT, **sections):
        """`tree` is the source to run, which may be a changed copy."""
        self.folder, self.tree, self.port = folder, tree, free_port()
        self.config_file = folder / "edgesteer.conf"
        loop = {"network": network, "interval": 0.2, "settle": 0, "drain": 0}
        self.sections = {"edgesteer": loop, "rest": {"listen": f"127.0.0.1:{self.port}"}}
        self.configure(**sections)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        assert "Traceback" not in self.log(), self.log()

    @property
    def url(self):
        return f"http{'s' if self.tls else ''}://127.0.0.1:{self.port}"

    def configure(self, **sections):
        """Change the file. A value of None removes its key."""
        for name, values in sections.items():
            self.sections.setdefault(name, {}).update(values)
        lines = []
        for name, values in self.sections.items():
            lines += [f"[{name}]", *(f"{k} = {v}" for k, v in values.items() if v is not None)]
        self.config_file.write_text("\n".join([*lines, ""]))

    def start(self):
        command = [sys.executable, "-m", "tests.ryu_apps.simulated", self.config_file]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, cwd=self.tree, stdout=log, stderr=log)

        def ready():
            assert self.process.poll() is None, self.log()
            with suppress(OSError):
                return self.get("/v1/status")["measured_mlu"] is not None

        try:
            wait_until(ready, "the controller to start", 60)
            self.wait_turns(2)
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait()

    def log(self):
        return (self.folder / "log").read_text()

    def connect(self):
        if self.tls:
            return HTTPSConnection("127.0.0.1", self.port, timeout=60, context=self.tls)
        return HTTPConnection("127.0.0.1", self.port, timeout=60)

    def call(self, method, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
        if self.token:
            headers.setdefault("Authorization", f"Bearer {self.token}")
        with closing(self.connect()) as connection:
            text = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request(method, path, text, headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path):
        answer = self.call("GET", path)
        assert answer.status == 200, answer.text
        return answer.json

    def ask(self, kind, query="wait=30", **fields):
        return self.call(
            "POST", f"/v1/overrides?{query}", {"kind": kind, "reason": "test", **fields}
        )

    def add(self, kind, **fields):
        answer = self.ask(kind, **fields)
        assert (answer.status, answer.json.get("state")) == (201, "confirmed"), answer.text
        return answer.json

    def clear(self):
        assert self.call("DELETE", "/v1/overrides?wait=30").json["confirmed"]

    def fail(self, *links):
        assert self.call("PUT", "/test/down", {"links": links}).status == 204

    def events(self, kind):
        return [event["message"] for event in self.get(f"/v1/events?kind={kind}")["events"]]

    def wait_turns(self, count):
        until = self.get("/v1/status")["turns"] + count

        def done():
            status = self.get("/v1/status")
            return status["turns"] >= until and status["synced"]

        wait_until(done, f"{count} turns", 60)
