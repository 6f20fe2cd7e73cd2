"""What a test needs from the machine. If it is missing the test skips, and in CI it fails."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def need(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def need_root():
    need(sys.platform == "linux" and os.geteuid() == 0, "needs root on Linux")


def need_programs(*programs):
    for program in programs:
        need(shutil.which(program), f"needs {program}")


def shared_data():
    folder = ROOT.parent / "shared" / "data"
    need(folder.is_dir(), "needs the reference data in ../shared/data")
    return folder
