"""Where tests and benchmarks find the reference data that docs/data.md describes."""

import os
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent


def data_folder() -> Path:
    if setting := os.environ.get("EDGESTEER_DATA"):
        return Path(setting).resolve()
    own, shared = _ROOT / "data", _ROOT.parent / "shared" / "data"
    return shared if shared.is_dir() and not own.is_dir() else own


def explain_missing(path: Path) -> str:
    return f"no reference data at {path}: set EDGESTEER_DATA, or see docs/data.md"
