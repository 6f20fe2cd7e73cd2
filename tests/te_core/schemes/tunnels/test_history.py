import json
import random

from te_core.schemes.tunnels.history import History


def exported(history, after=0):
    return [json.loads(line) for line in history.export(after).splitlines()]


def test_only_the_latest_records_are_kept():
    history = History(records=3, size=10**6)
    for number in range(10):
        history.add({"name": f"line\n{number}"})
    assert [record["id"] for record in exported(history)] == [8, 9, 10]
    assert exported(history, after=9) == [{"version": 1, "id": 10, "name": "line\n9"}]
    history.limit(1, 10**6)
    assert len(exported(history)) == 1


def test_large_records_are_bounded_by_size():
    history, noise = History(records=100, size=35_000), random.Random(0)
    for _ in range(10):
        history.add({"noise": noise.randbytes(10_000).hex()})
    assert [record["id"] for record in exported(history)] in ([8, 9, 10], [9, 10])
