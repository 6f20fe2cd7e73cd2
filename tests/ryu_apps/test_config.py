import pytest

from ryu_apps.config import load_config
from te_core import InputError, network_to_yaml
from tests.strategies import network_of

START = "[edgesteer]\nnetwork = abilene\n"


def load(tmp_path, text):
    path = tmp_path / "edgesteer.conf"
    path.write_bytes(text.encode())
    return load_config(path, warn=pytest.fail)


def test_a_file_saved_on_windows_is_read_with_paths_relative_to_it(tmp_path):
    (tmp_path / "net.yaml").write_text(network_to_yaml(network_of("AB", 1e9)))
    text = '\ufeff[DEFAULT]\nverbose = true\n[edgesteer]\nnetwork = "net.yaml"\nInterval = 250 ms\n'
    config = load(tmp_path, (text + "[scheme.cte]\ngap = 0.02\n").replace("\n", "\r\n"))
    assert (config.network.names, config.loop.interval) == (("A", "B"), 0.25)
    assert config.schemes == {"cte": {"gap": "0.02"}}


def test_only_with_no_network_is_the_scheme_auto(tmp_path):
    for config in (load_config(None, pytest.fail), load(tmp_path, "[rest]\nlisten = ::1:80\n")):
        assert (config.loop.scheme, config.network.nodes) == ("auto", ())
    assert load(tmp_path, "[edgesteer]\nscheme = igp\n").loop.scheme == "igp"
    assert load(tmp_path, START).loop.scheme == "cte"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "default_capacity = fast\n", r"line 3, \[edgesteer\] default_capacity: "),
        (START + "[neighbours]\nsubnets = 10.0.0.1/8\n", "line 4, .*did you mean 10.0.0.0/8"),
        ("[edgesteer]\n[frr]\n", r"line 1, \[edgesteer\] network: is missing"),
        (START + "intervl = 1\n", r"line 3, \[edgesteer\] intervl: .*did you mean 'interval'"),
        (START + "interval = -1 s\n", r"line 3, \[edgesteer\] interval: .*negative"),
        (START + "version = 2\n", "line 3, .*version 1 only"),
        (START + "scheme = ctee\n", "line 3, .*did you mean 'cte'"),
        (START + "network = nsfnet\n", "line 3: this was given before"),
        (START + "secret-token\n", r"line 3: expected \[section\] or key = value$"),
        (START + "[rst]\n", "line 3, .*did you mean 'rest'"),
        (START + "[rest]\nlisten = 8080\n", "line 4, .*not HOST:PORT"),
        (START + "[scheme.cte]\ngap = wide\n", r"\[scheme.cte\].*gap"),
        ("[edgesteer]\nnetwork = cte-example\nscheme = optimal\n", "'B' is not; use cte"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"edgesteer.conf: .*{message}"):
        load(tmp_path, text)
