import pytest

from benchmarks.plma import count_requests, seconds_until
from mininet_topos.errors import LabError
from mininet_topos.scenarios import Options
from mininet_topos.scenarios.two_domains import CAPACITY, REQUEST, TARGET, two_domains


@pytest.fixture(scope="module")
def loaded(open_lab):
    """Lightly loaded, and with no sweep to help: what changes now is seen on watched links."""
    with two_domains(Options(), open_lab, peer_timeout=1.5) as both:
        traffic = both.lab.play(both.traffic_into(TARGET, 0.3), 120)
        both.east.reload({"monitor": {"sweep": "1 h"}})
        seconds_until(both, lambda width: REQUEST < width < 0.9 * CAPACITY)
        yield both, traffic
        assert "Traceback" not in both.west.log() + both.east.log()


def test_switches_are_asked_about_critical_links_only(loaded):
    both, _ = loaded
    counts = count_requests(both, 4)
    assert counts["received_by_switches"] == counts["requests"] > 0
    assert counts["monitoring_ratio"] < 0.2
    # Six border pairs and two exits. A survey reads all 44 ports, twice.
    assert counts["requests"] <= 8 * counts["intervals"] + 88 * counts["surveys"]
    assert counts["read_ratio"] < 1


def test_the_feed_names_nothing_of_the_interior(loaded):
    both, _ = loaded
    told = str([both.east.get(f"/v1/domains/{path}") for path in ("advertisements", "abstraction")])
    assert all((node.name in told) == node.border for node in both.east.network.nodes)
    with pytest.raises(LabError, match="404"):
        both.west.get("/v1/domains/route?from=STTLng&to_domain=east&to=Boulder")


def test_the_watched_links_follow_congestion_and_the_peer_learns_of_it(loaded):
    both, traffic = loaded
    assert both.ask_west()["fits"]
    traffic.change(both.traffic_into(TARGET, 0.8) | both.traffic_into("Seattle", 0.3))
    seconds_until(both, lambda width: 0 < width < REQUEST)
    assert not both.ask_west()["fits"]
    watched = both.east.get("/v1/monitor")["watched"]
    assert any(link.endswith("-Seattle") for link in watched)


def test_a_silent_peer_ages_out_and_recovers(loaded):
    both, _ = loaded
    restarts = both.west.get("/v1/domains/peers")["peers"][0]["restarts"]
    both.east.process.kill()
    seconds_until(both, lambda width: width == 0)
    assert both.ask_west()["missing_domains"] == ["east"]
    both.restart_east()
    seconds_until(both, lambda width: width > 0)
    (peer,) = both.west.get("/v1/domains/peers")["peers"]
    assert (peer["state"], peer["restarts"]) == ("up", restarts + 1)
