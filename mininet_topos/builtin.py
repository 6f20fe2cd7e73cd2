"""The networks that ship with Edgesteer. Imports no Mininet, so offline commands can use it."""

from pathlib import Path

_FOLDER = Path(__file__).resolve().parent / "networks"


def names() -> list[str]:
    """The built-in networks, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def resolve(name_or_path: str) -> str:
    """The file of a built-in network. Any other argument is returned unchanged."""
    return str(_FOLDER / f"{name_or_path}.yaml") if name_or_path in names() else name_or_path
