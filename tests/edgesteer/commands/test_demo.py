"""What `edgesteer demo` does short of starting a lab."""

import pytest

from mininet_topos.scenarios import scenario_names


@pytest.mark.parametrize("flags", [["--flows", "4"], ["--tcp"]])
@pytest.mark.parametrize("name", sorted({*scenario_names()} - {"abilene", "cte-example"}))
def test_a_demo_with_traffic_of_its_own_refuses_sockets(cli, monkeypatch, name, flags):
    monkeypatch.setattr("mininet_topos.errors.require", lambda *programs: None)
    result = cli("demo", name, *flags)
    assert result.status == 2
    assert f"{flags[0]}: this demo plays its own traffic" in result.err
