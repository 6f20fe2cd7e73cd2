"""A mended link carries traffic again, although no gain in MLU calls for it."""

import pytest

from mininet_topos.waiting import wait_until
from tests.live.running import running
from tests.strategies import network_of

TRIANGLE = network_of("AB BC AC", capacity=100e6)


@pytest.mark.parametrize("scheme", ["auto", "mtr", "tunnels"])
def test_an_idle_triangle_returns_to_its_direct_link(open_lab, scheme):
    sections = {"failures": {"hold": 0.3}}
    with running(open_lab, TRIANGLE, sections, scheme=scheme, interval=0.5) as (lab, controller):

        def wait_for_links(up):
            def planned():
                return sum(link["up"] for link in controller.get("/v1/topology")["links"]) == up

            wait_until(planned, f"a plan for {up} links")
            controller.wait_turns(1)
            controller.wait_synced()

        def links_used():
            """Those that carry most of a trickle from A to C. LLDP puts a few frames on all."""
            before = lab.counters().packets
            report = lab.play({("A", "C"): 40e3}, 1, frame_bytes=128).wait()
            assert report.lost == 0 < report.sent
            carried = zip(TRIANGLE.links, lab.counters().packets - before, strict=True)
            return {link.id for link, packets in carried if packets > report.sent / 3}

        lab.cables.cut("A-C")
        wait_for_links(4)
        assert links_used() == {"A-B", "B-C"}
        lab.cables.mend("A-C")
        wait_for_links(6)
        assert links_used() == {"A-C"}
        plans = controller.status()["plans"]
        assert controller.wait_turns(5)["plans"] == plans
