"""The command line and the output that all benchmarks share."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from edgesteer.output import JsonFlag, complain, print_json, stdout, table
from te_core.errors import EdgesteerError, InputError, unknown

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"

Row = dict[str, Any]
QuickFlag = Annotated[bool, typer.Option("--quick", help="A short run.")]

_FRACTIONS = ("gap", "deviation", "moved", "error", "excess")
_TABLE_WIDTH = 140


def need_data() -> None:
    if not DATA.is_dir():
        raise InputError(f"this benchmark needs the reference data in {DATA}")


def run(main: Callable[..., None]) -> None:
    try:
        typer.run(main)
    except EdgesteerError as error:
        complain("error", str(error))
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
        for name in chosen:
            try:
                results[name] = parts[name](quick)
            except EdgesteerError as error:
                complain("error", f"{name}: {error}")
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
