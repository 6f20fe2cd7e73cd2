"""The command line and the output that all benchmarks share."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from benchmarks.reference_data import data_folder, explain_missing
from edgesteer.output import JsonFlag, complain, print_json, stdout, table
from te_core.errors import EdgesteerError, InputError, unknown

ROOT = Path(__file__).resolve().parent.parent
DATA = data_folder()

Row = dict[str, Any]
QuickFlag = Annotated[bool, typer.Option("--quick", help="A short run.")]

_FRACTIONS = ("gap", "deviation", "moved", "error", "excess")
_TABLE_WIDTH = 140


def need_data(*files: Path) -> None:
    """Check before other processes read the data, since the harness cannot explain their errors."""
    for path in (DATA, *files):
        if not path.exists():
            raise InputError("not found", str(path))


def _missing_data(error: Exception) -> str | None:
    """What to say, if the error is about reference data that is not there."""
    name = getattr(error, "file" if isinstance(error, InputError) else "filename", None)
    if not name or not Path(name).is_relative_to(DATA) or Path(name).exists():
        return None
    return explain_missing(Path(name) if DATA.is_dir() else DATA)


def run(main: Callable[..., None]) -> None:
    try:
        typer.run(main)
    except (EdgesteerError, FileNotFoundError) as error:
        complain("error", _missing_data(error) or str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)


def run_parts(parts: Mapping[str, Callable[[bool], Any]]) -> None:
    """Call each chosen part with `quick`. One that fails does not stop the others."""

    def main(
        only: list[str] = typer.Option([], help=f"Repeatable: {', '.join(parts)}."),  # noqa: B008
        quick: QuickFlag = False,
        as_json: JsonFlag = False,
    ) -> None:
        for name in set(only) - parts.keys():
            raise InputError(unknown("part", name, parts), place="--only")
        chosen, results = dict.fromkeys(only or parts), {}
        without_data: dict[str, list[str]] = {}
        for name in chosen:
            try:
                results[name] = parts[name](quick)
            except (EdgesteerError, FileNotFoundError) as error:
                if message := _missing_data(error):
                    without_data.setdefault(message, []).append(name)
                else:
                    complain("error", f"{name}: {error}")
        for message, names in without_data.items():
            complain("error", f"{', '.join(names)}: {message}")
        report(results, as_json)
        raise typer.Exit(len(results) < len(chosen))

    run(main)


def report(results: Mapping[str, Any], as_json: bool) -> None:
    """Print lists of flat rows as tables, and all else as YAML."""
    if as_json:
        print_json(dict(results))
        return
    stdout.width = max(stdout.width, _TABLE_WIDTH)
    for name, value in results.items():
        if _is_table(value):
            columns = [f">{key.replace('_', ' ')}" for key in value[0]]
            cells = ([str(_shown(*item)) for item in row.items()] for row in value)
            stdout.print(table(name.replace("_", " "), columns, cells))
        else:
            print(yaml.safe_dump({name: _shown(name, value)}, sort_keys=False), end="")


def _is_table(value: Any) -> bool:
    rows = isinstance(value, list) and value and isinstance(value[0], dict)
    return bool(rows) and not any(isinstance(cell, dict | list) for cell in value[0].values())


def _shown(key: object, value: Any) -> Any:
    if isinstance(value, dict):
        return {inner: _shown(inner, each) for inner, each in value.items()}
    if isinstance(value, list | tuple):
        return [_shown(key, each) for each in value]
    if not isinstance(value, float):
        return value
    if str(key).endswith(_FRACTIONS):
        return f"{100 * value:.3g}%"
    return round(value) if abs(value) >= 100 else float(f"{value:.3g}")
