"""The Abilene week of the reference data."""

import gzip
from functools import cache
from itertools import cycle, islice
from pathlib import Path

from benchmarks.harness import DATA, need_data
from te_core import Network, load_network, load_series
from te_core.arrays import Floats

NETWORK, SERIES, REFERENCE = (
    DATA / "abilene" / name for name in ("abilene.graph", "week1.tm.gz", "week1.reference.csv")
)
INTERVALS = 2016


@cache
def week(intervals: int | None = None) -> tuple[Network, list[Floats]]:
    network = load_network(NETWORK)
    return network, list(islice(load_series(SERIES, network, demand_unit="bps"), intervals))


def write_series(folder: Path, intervals: int) -> Path:
    """Write a file of `intervals` matrices from the week, repeating the week if needed."""
    need_data(NETWORK, SERIES)
    path = folder / f"{intervals}.tm"
    with gzip.open(SERIES, "rt") as lines, path.open("w") as file:
        file.writelines(islice(cycle(lines), intervals))
    return path
