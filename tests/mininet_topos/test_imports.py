"""The import paths of the released docs, and what importing them costs."""

import subprocess
import sys
from importlib import import_module

import pytest

from tests.needs import ROOT


def loaded_by(statement):
    """The modules that a fresh interpreter holds after `statement`."""
    script = f"import sys\n{statement}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split())


@pytest.mark.parametrize(
    ("released", "home", "names"),
    [
        ("cables", "links.cables", "Cables"),
        ("relay_delay", "links.relay_delay", "DelayRelay Tally"),
        ("reachability", "traffic.reachability", "Pair failed_pings failed_transfers transfer"),
        ("namespace", "sandbox.namespace", "Argument Namespace"),
    ],
)
def test_a_moved_module_is_the_same_object_under_both_paths(released, home, names):
    module = import_module(f"mininet_topos.{released}")
    assert module is import_module(f"mininet_topos.{home}")
    assert module is getattr(import_module("mininet_topos"), released)
    assert module.__spec__.name == f"mininet_topos.{home}"
    assert set(names.split()) <= set(vars(module))


def test_modules_that_became_packages_keep_their_names():
    from mininet_topos.sandbox import Sandbox, owner
    from mininet_topos.traffic import PairReport, Report, Traffic, player

    assert Sandbox is owner.Sandbox
    assert (PairReport, Report, Traffic) == (player.PairReport, player.Report, player.Traffic)


def test_a_moved_module_can_be_the_first_import():
    assert "mininet_topos.links.cables" in loaded_by("from mininet_topos import cables")


def test_an_unknown_module_is_still_not_found():
    with pytest.raises(ModuleNotFoundError, match=r"mininet_topos\.cable'"):
        import_module("mininet_topos.cable")


def test_builtin_imports_only_the_standard_library():
    added = loaded_by("import mininet_topos.builtin") - loaded_by("")
    ours = {name for name in added if name.partition(".")[0] not in sys.stdlib_module_names}
    assert ours == {"mininet_topos", "mininet_topos.builtin"}
