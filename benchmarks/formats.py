"""How long the readers take, compared with only splitting the same text into words."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import Row, run_parts
from te_core import Network, Node
from te_core.formats import load_series


def files(size: int, intervals: int) -> Iterator[tuple[str, int, str]]:
    """A name, a number of nodes and the text of one file in each layout."""
    random = np.random.default_rng(0)
    pairs = [(a, b, random.integers(10**6)) for a in range(size) for b in range(size) if a != b]

    def rows(template: str) -> str:
        return "".join(template.format(index, *pair) for index, pair in enumerate(pairs))

    yield "REPETITA", size, f"DEMANDS {len(pairs)}\nlabel src dest bw\n" + rows("d{} {} {} {}\n")
    yield "CSV list", size, "source,target,rate\n" + rows("n{1},n{2},{3}.5\n")
    demands = rows("  d{} ( n{} n{} ) 1 {}.5 UNLIMITED\n")
    yield "SNDlib native", size, f"DEMANDS (\n{demands})\n"
    demands = rows(
        '<demand id="d{}"><source>n{}</source><target>n{}</target>'
        "<demandValue>{}.5</demandValue></demand>\n"
    )
    yield "SNDlib XML", size, f"<network><demands>\n{demands}</demands></network>\n"
    line = " ".join(map(str, random.integers(10**8, size=144))) + "\n"
    for count in (intervals, 10 * intervals):
        yield "One matrix a line", 12, line * count


def measure(name: str, size: int, path: Path) -> dict[str, Any]:
    network = Network([Node(f"n{index}") for index in range(size)], [])

    def read() -> int:
        return load_series(path, network, demand_unit="kbps").count()

    seconds = _least_cpu(read)
    tracemalloc.start()
    read()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {
        "format": name,
        "lines": path.read_text().count("\n"),
        "cpu_seconds": seconds,
        "ratio_to_splitting": seconds / _least_cpu(lambda: _split(path)),
        "peak_megabytes": peak / 1e6,
    }


def _split(path: Path) -> None:
    with path.open() as file:
        for line in file:
            line.replace(",", " ").replace("<", " ").split()


def _least_cpu(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return min(seconds)


def readers(quick: bool) -> list[Row]:
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "demands"
        for name, size, text in files(*((100, 200) if quick else (311, 2016))):
            path.write_text(text)
            rows.append(measure(name, size, path))
    return rows


if __name__ == "__main__":
    run_parts({"readers": readers})
