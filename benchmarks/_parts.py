"""The command line of a benchmark that has several parts."""

import argparse
import json
from collections.abc import Callable, Mapping
from typing import Any

import yaml

from te_core.errors import EdgesteerError


def run_parts(description: str | None, parts: Mapping[str, Callable[[bool], Any]]) -> None:
    """Call each chosen part with `quick`. One that lacks root or data says so, and is skipped."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", action="append", choices=parts, help="Repeatable.")
    parser.add_argument("--quick", action="store_true", help="Fewer trials.")
    parser.add_argument("--json", action="store_true", help="Print one JSON object.")
    options = parser.parse_args()
    results = {}
    for name in options.only or parts:
        try:
            results[name] = parts[name](options.quick)
        except EdgesteerError as error:
            results[name] = {"skipped": str(error)}
        if not options.json:
            print(yaml.safe_dump({name: results[name]}, sort_keys=False), end="", flush=True)
    if options.json:
        print(json.dumps(results))
