"""A browser and `ctl` watch an unconfigured controller while Mininet's own `mn` comes and goes."""

import re

from playwright.sync_api import expect

from benchmarks.stock_mininet import Unconfigured, mn, prepare_for_mn
from mininet_topos.links.openvswitch import PROGRAMS
from mininet_topos.sandbox.owner import Sandbox
from te_core.formats import load_network
from tests.browser import button, chromium, dashboard, need_chromium, node
from tests.needs import need_programs, need_root


def test_the_page_follows_one_network_after_another(cli, tmp_path):
    need_root()
    need_programs("ip", "tc", "mn", "ping", *PROGRAMS)
    need_chromium()
    with Sandbox() as sandbox:
        prepare_for_mn(sandbox)
        with (
            Unconfigured(sandbox, None) as controller,
            chromium() as browser,
            # A request may name a node just as it leaves.
            dashboard(browser, "http://127.0.0.1:8080", tolerated=["409", "422"]) as page,
        ):
            inspector, nodes = page.locator("#inspector"), page.locator("#map .node")
            expect(page.locator("#map")).to_contain_text("No switch has connected")
            with mn(sandbox, ["--topo", "tree,2,2", "--link", "tc,bw=10"]) as prompt:
                expect(page.locator("#map .link")).to_have_count(4)
                controller.wait_synced()
                assert "0% dropped (12/12" in prompt("pingall")
                expect(page.locator("#map .host")).to_have_count(4)
                expect(page.locator("#heading")).to_contain_text("scheme auto (optimal)")
                button(page.get_by_role("tabpanel"), "s1 → s2").click()
                expect(inspector).to_contain_text("10 MbpsCapacity fromport's shaper")
                node(page, "s3").click()
                expect(inspector).to_contain_text("10.0.0.4")

                hosts = cli("ctl", "hosts", "--json").json["hosts"]
                assert {h["address"]: h["node"] for h in hosts}["10.0.0.4"] == "s3"
                assert re.search(r"^edgesteer_hosts [1-9]", controller.get("/metrics"), re.M)
                for flags, pinned in (([], True), (["--no-hosts"], False)):
                    path = tmp_path / f"{pinned}.yaml"
                    assert cli("ctl", "export", "-o", path, *flags).status == 0
                    assert sorted(load_network(path).names) == ["s1", "s2", "s3"]
                    assert ("10.0.0.4" in path.read_text()) == pinned

            with mn(sandbox, ["--topo", "linear,2"]):
                expect(nodes).to_have_count(2)
                expect(inspector).to_have_count(0)
                expect(page.locator("#notices")).to_contain_text("2 links is a guess")
