"""`--topo`, `--custom` and `--link`, through the command."""

import pytest

from te_core.formats import load_network

pytest.importorskip("mininet")

CUSTOM = """
from mininet.topo import LinearTopo

class Mine(LinearTopo):
    def build(self, switches, k=1):
        super().build(switches, 4 // k)

topos = {"mine": Mine, "nothing": lambda: None}
if __name__ == "__main__":
    raise SystemExit("ran as a script")
"""


@pytest.fixture
def lab(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.py").write_text(CUSTOM)
    return lambda options: cli("lab", "--export", "out", *options.split())


@pytest.mark.parametrize(
    ("options", "capacity"),
    [
        ("", 10e6),
        ("--link tc,bw=50", 50e6),
        ("--default-capacity 20M", 20e6),
        ("--link tc,bw=50 --max-capacity 10M", 10e6),
    ],
)
def test_a_custom_topology_is_scaled_only_on_request(lab, options, capacity):
    result = lab(f"--custom my.py --topo mine,3,k=2 {options}")
    assert (result.status, result.err) == (0, "")
    network = load_network("out/network.yaml")
    assert [len(node.edge) for node in network.nodes] == [2, 2, 2]
    assert set(network.capacities) == {capacity}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "name a NETWORK"),
        ("abilene --topo tree", "not both"),
        ("--custom my.py", "--custom: needs --topo"),
        ("--topo tre", "did you mean 'tree'"),
        ("--topo tree,a", "--topo tree,a: TypeError"),
        ("--topo torus,1,1", "3x3"),
        ("--topo fattree,3", "even k"),
        ("--topo linear,0", "no switch"),
        ("--topo tree --weights delay", "takes no --weights"),
        ("--topo tree --link wifi", "unknown kind of link"),
        ("--topo tree --link tc,10", "expected KEY=VALUE"),
        ("--topo tree --custom none.py", "none.py: cannot read it"),
        ("--topo mine,3,k=0 --custom my.py", "my.py: line 6: ZeroDivisionError"),
        ("--topo nothing --custom my.py", "did not give a Topo"),
    ],
)
def test_bad_options_get_one_message(lab, options, message):
    result = lab(options)
    assert (result.status, len(result.err.splitlines())) == (2, 1)
    assert message in result.err


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\nimport nowhere", "bad.py: line 2: ModuleNotFoundError"),
        ("print 'old'", "SyntaxError"),
        ("raise SystemExit(0)", "bad.py: line 1: SystemExit"),
        ("topos = 1", "must be a dictionary"),
        ("", "defines no topology"),
    ],
)
def test_a_bad_file_gets_one_message(lab, tmp_path, source, message):
    (tmp_path / "bad.py").write_text(source)
    result = lab("--custom bad.py --topo mine")
    assert (result.status, len(result.err.splitlines())) == (2, 1)
    assert message in result.err
