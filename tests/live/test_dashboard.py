"""Draining a link of real switches from a browser."""

import re

from playwright.sync_api import expect

from mininet_topos.waiting import wait_until
from te_core.model import Link, Network, Node
from tests.browser import apply, button, chromium, dashboard, need_chromium, node
from tests.live.running import running

SOURCE, TARGET, RATE = "<script>", "Oslo", 1e6
CABLES = [(SOURCE, TARGET), (SOURCE, "Paris"), ("Paris", TARGET)]
NETWORK = Network(
    [Node(name) for name in (SOURCE, TARGET, "Paris")],
    [Link(*ends, 10 * RATE) for cable in CABLES for ends in (cable, cable[::-1])],
)
DIRECT, DETOUR = f"{SOURCE}-{TARGET}", f"Paris-{TARGET}"
REASON = "<img src=x onerror=alert(1)> fibre work"


def wait_for_traffic(lab, *, on, off):
    def moved():
        loads = lab.measure_loads(0.3)
        # An LLDP frame may still cross an empty link.
        return loads[NETWORK.link_index(on)] > RATE / 2 and loads[NETWORK.link_index(off)] < 1e4

    wait_until(moved, f"the traffic to be on {on} and off {off}", 60)


def test_a_link_of_a_node_named_script_is_drained_after_a_preview_and_put_back(open_lab):
    need_chromium()
    with (
        running(open_lab, NETWORK, scheme="igp", interval=0.5) as (lab, controller),
        lab.play({(SOURCE, TARGET): RATE}, 280),
        chromium() as browser,
        dashboard(browser, f"http://127.0.0.1:{controller.rest_port}") as page,
    ):
        link, overrides = page.locator(f'[data-link="{DIRECT}"]'), page.locator("#overrides")
        expect(node(page, SOURCE)).to_be_visible()
        expect(page.locator("#map .name", has_text=SOURCE)).to_have_text(SOURCE)
        expect(link).to_have_text(re.compile(rf"{SOURCE} → {TARGET}: [1-9]\d*% measured"))

        button(page.get_by_role("tabpanel"), f"{SOURCE} → {TARGET}").click()
        button(page, "Drain link…").click()
        expect(page.locator("#change-title")).to_have_text(f"Drain {SOURCE} ↔ {TARGET}")
        expect(page.locator("#change")).to_contain_text(re.compile(r"[1-9]\d* rule changes on"))
        expect(page.locator(f'[data-link="{DETOUR}"]')).to_contain_text("predicted")
        assert controller.get("/v1/overrides")["overrides"] == []
        wait_for_traffic(lab, on=DIRECT, off=DETOUR)

        apply(page, REASON)
        expect(overrides).to_contain_text(f"Drain link {DIRECT} confirmed")
        expect(overrides).to_contain_text(REASON)
        expect(page.locator("#activity")).to_contain_text(REASON)
        expect(link).to_contain_text("drained")
        assert page.locator("body script, main img").count() == 0
        wait_for_traffic(lab, on=DETOUR, off=DIRECT)

        overrides.get_by_role("button", name="Undo").click()
        apply(page)
        expect(link).to_contain_text("measured")
        assert controller.get("/v1/overrides")["overrides"] == []
        wait_for_traffic(lab, on=DIRECT, off=DETOUR)
