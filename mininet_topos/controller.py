"""A real `ryu-manager` inside a lab, driven through its REST API."""

import json
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http.client import HTTPException
from threading import Event, Thread
from typing import Any, Self

from mininet_topos.errors import LabError
from mininet_topos.links.counters import Counters
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.sandbox.tcp_relay import LOOPBACK
from mininet_topos.waiting import wait_until
from rest_api.client import RestClient
from te_core.formats import network_to_yaml
from te_core.model import Network

Sections = Mapping[str, Mapping[str, Any]]
OWN_MANAGER = (sys.executable, "-P", "-m", "ryu_apps.manager")


class Controller:
    """Runs inside a `with` block. `settings` go in `[edgesteer]`, and `sections` are the rest.

    With no `network`, the controller gets no network file, and discovers the switches.
    """

    def __init__(
        self,
        sandbox: Sandbox,
        network: Network | None,
        sections: Sections | None = None,
        *,
        name: str = "controller",
        openflow_port: int = 6653,
        rest_port: int = 8080,
        manager: Sequence[str] = OWN_MANAGER,
        **settings: Any,
    ) -> None:
        self.network = network or Network.empty()
        self.rest_port = rest_port
        self.folder = sandbox.folder / name
        self.folder.mkdir(exist_ok=True)
        self.config_file = self.folder / "edgesteer.conf"
        self._sandbox = sandbox
        self._name = name
        self._manager = manager
        self._sections: dict[str, dict[str, Any]] = {
            "DEFAULT": {"ofp_tcp_listen_port": openflow_port},
            "edgesteer": {"version": 1, "network": "network.yaml" if self.network.nodes else None},
            "rest": {"listen": f"{LOOPBACK}:{rest_port}"},
        }
        self._closing = Event()
        self.configure(sections, **settings)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self.stop()

    def start(self) -> None:
        """Start the process and wait for REST. `Lab.connect` makes the switches connect at once."""
        self.process: subprocess.Popen[Any] = self._sandbox.start_daemon(
            self._name, *self._manager, "ryu_apps.controller", "--config-file", self.config_file
        )
        self.wait_for(lambda status: True, "the controller to start", timeout=60)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        self.process.send_signal(how)
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def configure(self, sections: Sections | None = None, **settings: Any) -> None:
        """Merge these values into the configuration file, and write `self.network` beside it."""
        for section, values in {**(sections or {}), "edgesteer": settings}.items():
            self._sections.setdefault(section, {}).update(values)
        lines = []
        for section, values in self._sections.items():
            given = {key: value for key, value in values.items() if value is not None}
            lines += [f"[{section}]", *(f"{key} = {value}" for key, value in given.items()), ""]
        self.config_file.write_text("\n".join(lines), encoding="utf-8")
        if self.network.nodes:
            text = network_to_yaml(self.network)
            (self.folder / "network.yaml").write_text(text, encoding="utf-8")

    def reload(self, sections: Sections | None = None, **settings: Any) -> None:
        """`configure`, send SIGHUP, and wait until the controller has applied the change."""
        self.configure(sections, **settings)
        seen = max((event["id"] for event in self.events()), default=0)
        self.process.send_signal(signal.SIGHUP)
        answer = wait_until(
            lambda: [e for e in self.events("reload", "reload-refused") if e["id"] > seen],
            "the reload",
        )
        if answer[0]["kind"] != "reload":
            raise LabError(answer[0]["message"])

    def request(self, method: str, path: str, body: Any = None) -> Any:
        """Call the API. An error status raises `LabError`."""
        client = RestClient(f"http://{LOOPBACK}:{self.rest_port}", timeout=30)
        try:
            with client.request(method, path, body) as response:
                answer = response.read().decode()
        except (OSError, HTTPException) as error:
            raise LabError(f"the controller did not answer {path}: {error}") from None
        if response.status >= 400:
            raise LabError(f"{method} {path} gave {response.status}: {answer}")
        kind = response.getheader("Content-Type", "")
        return json.loads(answer) if kind.startswith("application/json") else answer

    def get(self, path: str) -> Any:
        return self.request("GET", path)

    def status(self) -> dict[str, Any]:
        return dict(self.get("/v1/status"))

    def events(self, *kinds: str) -> list[dict[str, Any]]:
        """The latest events, of these kinds if any are named."""
        events = self.get("/v1/events")["events"]
        return [event for event in events if event["kind"] in kinds or not kinds]

    def wait_for(
        self, condition: Callable[[dict[str, Any]], object], what: str, timeout: float = 30.0
    ) -> dict[str, Any]:
        """Return the first status that meets `condition`. A failure shows the controller's log."""

        def met() -> dict[str, Any] | None:
            if self.process.poll() is not None:
                raise LabError(f"the controller exited while waiting for {what}")
            with suppress(LabError):
                if condition(status := self.status()):
                    return status
            return None

        try:
            return wait_until(met, what, timeout)
        except LabError as error:
            raise LabError("\n".join([str(error), *self.log().splitlines()[-25:]])) from None

    def wait_synced(self, timeout: float = 30.0) -> dict[str, Any]:
        return self.wait_for(lambda status: status["synced"], "the switches' rules", timeout)

    def wait_turns(self, count: int) -> dict[str, Any]:
        """Wait until the control loop has run `count` more times, and the switches are in sync."""
        now = self.status()
        return self.wait_for(
            lambda status: status["turns"] >= now["turns"] + count and status["synced"],
            f"{count} more turns",
            timeout=30 + 3 * count * now["interval"],
        )

    def log(self) -> str:
        return self._sandbox.log(self._name).read_text(errors="replace")

    def feed_loads(self, counters: Callable[[], Counters], seconds: float = 0.5) -> None:
        """Report every link's load from interface counters, as an SNMP poller would."""
        if not self.network.nodes:
            raise LabError("reporting loads needs the network, to name its links")
        ids = [link.id for link in self.network.links]

        def feed() -> None:
            before = counters()
            while not self._closing.wait(seconds):
                with suppress(LabError, OSError):
                    earlier, before = before, counters()
                    loads = dict(zip(ids, before.loads_since(earlier).tolist(), strict=True))
                    report = {"loads": loads, "seconds": before.time - earlier.time}
                    self.request("POST", "/v1/links/loads", report)

        Thread(target=feed, daemon=True).start()
