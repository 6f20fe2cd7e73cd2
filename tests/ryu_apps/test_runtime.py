"""How the parts are wired: the order of extensions, and an intent without side effects."""

import re
import time

import pytest

from ryu_apps.config import load_config
from ryu_apps.control import Extension
from ryu_apps.northbound.metrics import Metrics
from ryu_apps.platform.events import Events
from ryu_apps.registry import EXTENSIONS, build_extension
from ryu_apps.runtime import Runtime
from ryu_apps.state.overrides import Overrides
from ryu_apps.topology.failures import Failures
from tests.needs import ROOT


@pytest.fixture
def runtime(tmp_path):
    """A controller that is wired but not started, so it has no socket, thread or process."""
    path = tmp_path / "edgesteer.conf"
    path.write_text("[edgesteer]\nnetwork = abilene\n[failures]\nhold = 60 s\n")
    runtime = Runtime(load_config(path, pytest.fail), Events())
    runtime.devices.restart((), time.monotonic())
    return runtime


def test_no_extension_amends_the_intent_after_the_overrides():
    amending = [kind for kind, _ in EXTENSIONS if kind.constrain is not Extension.constrain]
    assert len(amending) > 1 and amending[-1] is Overrides


def test_an_extension_that_a_reload_replaces_keeps_its_place(runtime):
    extensions = runtime.extensions
    listed = [kind for kind, _ in EXTENSIONS if not kind.optional]
    assert list(map(type, extensions)) == listed
    extensions.remove(old := extensions.get(Failures))
    extensions.add(build_extension(old.section, old.settings, runtime))
    assert list(map(type, extensions)) == listed


def test_only_a_turn_raises_events_or_counts_a_flap(runtime):
    failures, events = runtime.extensions.get(Failures), runtime.events.recent

    def flap(look):
        """Whether link 3 is in use after it has failed and returned."""
        for down in ([3], []):
            failures.down_links = down.copy
            intent = look(time.monotonic())
        return bool(intent.network.up[3])

    assert flap(runtime.intents.current) and not events
    assert not flap(runtime.intents.prepare_turn)
    assert [event.kind for event in events] == ["link-down", "link-up"]


def test_a_pause_and_unmeasured_nodes_reach_the_metrics(runtime):
    runtime.loop.paused, runtime.status.unmeasured = "no counters", lambda: [0, 3]
    (endpoint,) = runtime.extensions.get(Metrics).endpoints()
    lines = endpoint.handler(None).splitlines()
    assert b"edgesteer_paused 1.0" in lines and b"edgesteer_unmeasured_nodes 2.0" in lines


def test_shared_code_names_no_scheme():
    """The import rules cannot see a name in a string."""
    # Placement is CTE's own study: it chooses the nodes for that scheme to control.
    own = re.compile(r"/(schemes|routes)/(registry|mtr|tunnels|multihoming)\b|/studies/placement")
    name = re.compile(r"""["'](mtr|tunnels|multihoming|cte|optimal)["']""")
    files = [p for each in ("te_core", "ryu_apps", "rest_api") for p in (ROOT / each).rglob("*.py")]
    naming = {path.as_posix() for path in files if name.search(path.read_text())}
    assert naming and [path for path in naming if not own.search(path)] == []
