"""What a test needs from the machine. If it is missing the test skips, or under .ci/run fails."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from benchmarks.reference_data import data_folder, explain_missing

ROOT = Path(__file__).resolve().parent.parent


def need(present, reason):
    if not present:
        (pytest.fail if os.environ.get("EDGESTEER_NO_SKIPS") == "1" else pytest.skip)(reason)


def need_root():
    need(sys.platform == "linux" and os.geteuid() == 0, "needs root on Linux")


def need_programs(*programs):
    for program in programs:
        need(shutil.which(program), f"needs {program}")


class DataFolder:
    """Reference data. `folder / name` needs that file, so a partial copy runs what it can."""

    def __init__(self, path):
        self.path = path

    def __truediv__(self, name):
        path = self.path / name
        need(path.exists(), explain_missing(path))
        return DataFolder(path) if path.is_dir() else path

    def glob(self, pattern):
        return self.path.glob(pattern)


def reference_data():
    folder = data_folder()
    need(folder.is_dir(), explain_missing(folder))
    return DataFolder(folder)
