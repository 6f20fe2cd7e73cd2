"""What the commands that need no controller print, write and exit with."""

import json
import shutil
import socket
from functools import cache
from pathlib import Path

from tests.released.doors import edgesteer, workspace
from tests.released.facts import about, document_fields

_MATRIX = "network.yaml demands.csv"
_FRR = "network.yaml routers.yaml rules.json"

#: Each is run with `--json`, in this order. A later one may read what an earlier one wrote.
RUNS = {
    "check": "check network.yaml --demands series.csv",
    "plan": f"plan {_MATRIX} --csv plan.csv",
    "plan igp": f"plan {_MATRIX} --scheme igp",
    "plan optimal": f"plan {_MATRIX} --scheme optimal",
    "plan without A": f"plan {_MATRIX} --controlled B,C --scale 0.5",
    "plan mtr": f"plan {_MATRIX} --scheme mtr --set topology_file=topologies.yaml",
    "plan tunnels": f"plan {_MATRIX} --scheme tunnels --set enforce=true --scale 2",
    "plan multihoming": "plan multihomed gravity --scheme multihoming",
    "replay": "replay network.yaml series.csv --scheme igp,optimal --lag 0 --jobs 1"
    " --csv replay.csv",
    "whatif": f"whatif {_MATRIX} --nodes --risk-groups --growth 50% --jobs 1 --csv whatif.csv",
    "place": "place network.yaml series.csv --nodes 1 --jobs 1",
    "rules": "rules network.yaml flows.csv --routers routers.yaml --frr exported",
    "topologies": "topologies network.yaml --load topologies.yaml --from A",
    "tunnels": f"tunnels {_MATRIX}",
    "study plma": "study plma network.yaml --load 0.5 --replications 2 --jobs 1 --csv plma.csv",
    "study multihoming": "study multihoming --size 2x2 --dynamics-size 2x2 --topologies 1"
    " --matrices 1 --jobs 1",
    "frr import": "frr import --vtysh 'sh vtysh A' --network found.yaml --routers found-too.yaml",
    "frr apply": f"frr apply {_FRR} --dry-run",
    "frr withdraw": "frr withdraw routers.yaml --dry-run",
}

_ENDINGS = [
    "--version",
    "convert network.yaml -o converted.yaml",
    "convert network.yaml -o converted.yaml --force",
    "convert network.yaml -o demands.csv",
    "lab network.yaml --export lab",
    "check lab/edgesteer.conf",
    "check lab/network.yaml",
    *(f"check {name}" for name in ("abilene", "nsfnet", "cte-example", "multihomed")),
    "no-such-command",
    "check missing.yaml",
    "demo no-such-scenario",
    "plan network.yaml",
    f"plan {_MATRIX} --no-such-flag",
    f"plan {_MATRIX} --scheme no-such-scheme",
    f"plan {_MATRIX} --set no_such_setting=1",
    "frr import --vtysh 'sh vtysh A'",
    f"frr apply {_FRR}",
    "frr withdraw routers.yaml",
]


@cache
def session():
    """The documents by the names in `RUNS`, and the facts."""
    documents, facts = {}, {}
    with workspace():
        for name, line in RUNS.items():
            if name == "frr withdraw":
                route = "ip route 10.0.3.0/24 198.51.100.6 eth2 tag 60782 105"
                Path("answers/A/show running-config").write_text(f"{route}\nend\n")
            documents[name] = edgesteer(f"{line} --json").json
            facts |= about(f"{name} --json", document_fields(documents[name]))
            if name == "rules":
                Path("rules.json").write_text(json.dumps(documents[name]))
        for name in ("plan", "replay", "whatif", "plma"):
            header = Path(f"{name}.csv").read_text().splitlines()[0].split(",")
            facts |= about(f"{name}.csv", {column: place for place, column in enumerate(header)})
        # From here on, one router does not answer.
        shutil.rmtree("answers/D")
        facts |= about("exit status", {line: edgesteer(line).status for line in _ENDINGS})
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = edgesteer(f"ctl status --url http://127.0.0.1:{deaf.getsockname()[1]}")
    facts["exit status", "ctl status, with no controller"] = result.status
    return documents, facts


def outputs():
    return session()[1]
