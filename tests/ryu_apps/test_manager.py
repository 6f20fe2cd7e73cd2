"""What `ryu-manager` loads, and says when it cannot start. None of these gets to listening."""

import os
import subprocess
import sys

import pytest

from mininet_topos.controller import OWN_MANAGER
from tests.needs import ROOT
from tests.ryu_apps.user_apps import app

pytestmark = pytest.mark.slow
START = b"[edgesteer]\nnetwork = abilene\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + b"[rest]\nsecret-token\n", "line 4: expected [section] or key = value"),
        (START + b"# \xe9\n", "this is not UTF-8 text"),
        # Ryu's option is seen behind a byte-order mark, and would have meant plain TCP.
        (
            b"\xef\xbb\xbf[DEFAULT]\r\nofp_ssl_listen_port = 6654\r\n" + START,
            "[DEFAULT] ctl_cert: TLS for switches needs this too",
        ),
    ],
)
def test_a_bad_file_gets_one_line_that_quotes_nothing(tmp_path, text, message):
    path = tmp_path / "edgesteer.conf"
    path.write_bytes(text)
    command = [*OWN_MANAGER, "ryu_apps.controller", "--config-file", path]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (2, f"error: {path}: {message}\n")


@pytest.fixture
def manager(tmp_path):
    """Runs a command line in a folder that holds `files`."""

    def run(line, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        environment = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path / 'site'}"}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        return subprocess.run([*OWN_MANAGER, *line.split()], timeout=60, **options)

    return run


def printing(values, head=""):
    """An app that prints `values` when it is made, and ends the process before any app starts."""
    return app(head, f"def __init__(self, **_): print({values}); raise SystemExit")


OPTIONS = "cfg.CONF.register_cli_opts([cfg.StrOpt('user'), cfg.BoolOpt('loud')])"
LOADED = (
    "sorted(k.__name__ for k in app_manager.AppManager.get_instance().applications_cls.values())"
)


def test_ryus_names_give_os_kens_own_modules(manager):
    head = """
import importlib, ryu.lib.packet.arp, os_ken.lib.packet.arp
from ryu.exception import RyuException
from ryu_apps.platform import framework
for name in ("", ".cfg", ".controller.ofp_event", ".lib.hub", ".lib.stplib", ".topology.event"):
    module = importlib.import_module("ryu" + name)
    assert module is importlib.import_module("os_ken" + name)
    assert module.__spec__.name == "os_ken" + name
assert ryu.lib.packet.arp is os_ken.lib.packet.arp
"""
    values = "framework.UPSTREAM, app_manager.RyuApp is framework.App, RyuException.__name__"
    ended = manager("mine.py", {"mine.py": printing(values, head)})
    assert (ended.stdout, ended.stderr) == ("False True OSKenException\n", "")


def test_ryus_names_exist_only_in_the_manager():
    code = "import ryu_apps.manager, ryu_apps.controller, ryu_apps.platform.options; import ryu"
    ended = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert "No module named 'ryu'" in ended.stderr


@pytest.mark.parametrize(
    "line",
    [
        "mine.py --user this --loud --observe-links",
        "--observe-links --user this --loud mine.py",
        "--loud mine.py --user=this --observe-link ryu.topology.switches",
        "--user this --loud --observe-links --app-lists mine.py,ryu.controller.dpset",
    ],
)
def test_apps_and_their_options_come_in_any_order(manager, line):
    # `this` is a module too, and would print if it were taken for an app.
    values = "cfg.CONF.user, cfg.CONF.loud, cfg.CONF.observe_links"
    ended = manager(line, {"mine.py": printing(values, OPTIONS)})
    assert (ended.returncode, ended.stdout) == (0, "this True True\n"), ended.stderr


def test_an_app_reads_user_flags_and_its_section_as_it_is_imported(manager):
    head = "cfg.CONF.register_opt(cfg.IntOpt('n'), 'mine'); SEEN = cfg.CONF.user, cfg.CONF.mine.n"
    files = {
        "flags.py": f"from ryu import cfg\n{OPTIONS}",
        "mine.py": printing("*SEEN", head),
        "mine.conf": "[mine]\nn = 7\n",
    }
    ended = manager("mine.py --user ada --user-flags flags.py --config-file mine.conf", files)
    assert (ended.stdout, ended.stderr) == ("ada 7\n", "")


def test_help_lists_the_options_of_the_apps(manager):
    ended = manager("--help mine.py", {"mine.py": app(OPTIONS)})
    assert ended.returncode == 0
    assert "--loud" in ended.stdout and "--observe-links" in ended.stdout


def test_each_app_is_loaded_once_with_what_its_siblings_need(manager):
    files = {
        # Its name is a standard module's, which must survive.
        "apps/queue.py": printing(f"*{LOADED}, queue.Queue.__name__", "import queue, other"),
        "apps/other.py": app("import helper", "_CONTEXTS = {'d': helper.DPSet}", "Other"),
        "apps/helper.py": "import ryu.app.ofctl.api\nfrom ryu.controller.dpset import DPSet",
    }
    named = "ryu.controller.dpset ryu.topology.switches os_ken.topology.switches"
    ended = manager(f"apps/queue.py {named} apps/other.py ./apps/queue.py", files)
    assert ended.stdout == "Mine OFPHandler OfctlService Other Switches Queue\n", ended.stderr


@pytest.mark.parametrize(
    ("line", "source", "message"),
    [
        ("ryu.app.ofctl_rest", "", "cannot load ryu.app.ofctl_rest: os-ken has no WSGI server"),
        ("mine.py", app("from ryu.app.wsgi import WSGIApplication"), "run under upstream Ryu"),
        ("--wsapi-port 8081", "", "--wsapi-port: os-ken has no WSGI server"),
        ("ryu.app.simple_switch_13", "", "no simple_switch_13: use a copy of its file"),
        ("mine.py", app("from ryu.app import simple_switch_13"), "no simple_switch_13"),
        ("ryu.topolgy.switches", "", "No module named 'ryu.topolgy'"),
        ("gone.py", "", "cannot load gone.py: there is no such file"),
        ("--user-flags gone.py", "", "cannot load gone.py: there is no such file"),
        ("mine.py", "\nprint 'old'", "mine.py, line 2: Missing parentheses"),
        ("mine.py", app("1 / 0"), "mine.py, line 3: ZeroDivisionError: division by zero"),
        ("mine.py", app(body="OFP_VERSIONS = [1]"), "Edgesteer has 1.3, 1.5; Mine has 1.0"),
        ("mine.py", app(body="OFP_VERSIONS = 4"), "OFP_VERSIONS must be a list"),
        ("--observe-lynx", "", "unknown option --observe-lynx"),
        ("--pid-file gone/pid", "", "No such file or directory: 'gone/pid'"),
        ("--pid-file", "", "--pid-file: expected one argument"),
        ("--config-file typo.conf mine.py", app(), "unknown section 'rset'"),
    ],
)
def test_what_cannot_run_gets_one_line(manager, line, source, message):
    files = {"mine.py": source, "typo.conf": START.decode() + "[rset]\n"}
    ended = manager(f"ryu_apps.controller {line}", files)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1), ended.stderr
    assert ended.stderr.startswith("error: ") and message in ended.stderr


def test_a_bad_value_is_bad_input(manager):
    ended = manager("ryu_apps.controller --ofp-tcp-listen-port many", {})
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1) and "many" in ended.stderr


def test_an_app_that_fails_to_start_gets_one_line_unless_verbose(manager):
    files = {"mine.py": app(body="def __init__(self): {}['key']")}
    ended = manager("mine.py", files)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "mine.py, line 5: KeyError: 'key'" in ended.stderr
    assert "Traceback" in manager("mine.py --verbose", files).stderr


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("ryu.topology.switches", "OpenFlow 1.3, since 1.5 is not in the OFP_VERSIONS of Switches"),
        ("--observe-links", "--observe-links has no effect"),
        ("empty.py", "empty.py defines no subclass of RyuApp"),
    ],
)
def test_what_runs_with_a_drawback_gets_one_warning(manager, line, warning):
    ended = manager(f"ryu_apps.controller mine.py {line}", {"mine.py": printing(1), "empty.py": ""})
    assert (ended.stdout, ended.stderr.count("\n")) == ("1\n", 1), ended.stderr
    assert warning in ended.stderr


def test_a_broken_ryu_is_not_shadowed_and_stops_only_the_apps_that_import_it(manager):
    files = {
        "site/ryu/__init__.py": "raise ImportError('too old')",
        "mine.py": app(),
        "newer.py": printing(1).replace("ryu", "os_ken").replace("RyuApp", "OSKenApp"),
    }
    ended = manager("mine.py", files)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "cannot start (too old): uninstall Ryu" in ended.stderr
    assert manager("newer.py", files).stdout == "1\n"
