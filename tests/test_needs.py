"""What happens when the reference data, or anything else that a test needs, is missing."""

import os
import subprocess
import sys

import pytest

from benchmarks import reference_data as location
from tests.needs import ROOT, need_programs, reference_data

SKIP, FAIL = pytest.skip.Exception, pytest.fail.Exception


def outcome(call):
    # A skip that escaped would pass for success.
    with pytest.raises((SKIP, FAIL)) as raised:
        call()
    return raised.type, str(raised.value)


@pytest.mark.parametrize(("no_skips", "expected"), [("", SKIP), ("1", FAIL)])
def test_only_our_own_setting_turns_a_skip_into_a_failure(
    monkeypatch, tmp_path, no_skips, expected
):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setenv("EDGESTEER_NO_SKIPS", no_skips)
    monkeypatch.setenv("EDGESTEER_DATA", str(tmp_path / "data"))
    assert outcome(lambda: need_programs("no-such-program")) == (expected, "needs no-such-program")
    kind, reason = outcome(reference_data)
    assert kind is expected and str(tmp_path / "data") in reason

    (tmp_path / "data" / "zoo").mkdir(parents=True)
    (tmp_path / "data" / "zoo" / "Kdl.gml").touch()
    assert reference_data() / "zoo" / "Kdl.gml" == tmp_path / "data" / "zoo" / "Kdl.gml"
    kind, reason = outcome(lambda: reference_data() / "zoo" / "Cernet.gml")
    assert kind is expected and "Cernet.gml" in reason


def test_the_data_folder_is_found_in_the_documented_order(monkeypatch, tmp_path):
    own, shared = tmp_path / "checkout" / "data", tmp_path / "shared" / "data"
    monkeypatch.setattr(location, "_ROOT", own.parent)
    monkeypatch.delenv("EDGESTEER_DATA", raising=False)
    assert location.data_folder() == own
    for folder in (shared, own):
        folder.mkdir(parents=True)
        assert location.data_folder() == folder
    monkeypatch.setenv("EDGESTEER_DATA", str(tmp_path / "other"))
    assert location.data_folder() == tmp_path / "other"


@pytest.mark.parametrize(("folder", "missing"), [("data", "data"), ("", "abilene/abilene.graph")])
def test_a_benchmark_without_its_data_says_so_once(tmp_path, folder, missing):
    environment = {**os.environ, "EDGESTEER_DATA": str(tmp_path / folder)}
    command = [sys.executable, "-m", "benchmarks.cte", "--quick"]
    ended = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ended.returncode == 1
    (line,) = ended.stderr.splitlines()
    assert f"no reference data at {tmp_path / missing}: set EDGESTEER_DATA" in line
