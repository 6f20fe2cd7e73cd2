"""The dashboard in a browser, against a controller whose switches are modelled."""

import re
import signal
import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from mininet_topos.builtin import resolve
from mininet_topos.waiting import wait_until
from te_core.formats import load_network, network_to_yaml
from te_core.model import Network
from tests.browser import apply, button, chromium, dashboard, node
from tests.ryu_apps.operated import Operated

ADMIN, READER = "admin-token-0123456789", "reader-token-0123456789"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def abilene(browser, tmp_path_factory):
    folder, network = tmp_path_factory.mktemp("abilene"), load_network(resolve("abilene"))
    nodes = [replace(each, border=each.name in ("NYCMng", "LOSAng")) for each in network.nodes]
    (folder / "network.yaml").write_text(network_to_yaml(Network(nodes, network.links)))
    with Operated(folder, "network.yaml", monitor={"domain": "west"}) as controller:
        yield controller


@pytest.fixture
def controller(abilene):
    yield abilene
    abilene.clear()
    run_scheme(abilene, "cte")


def run_scheme(controller, scheme):
    if controller.get("/v1/status")["scheme"] != scheme:
        controller.configure(edgesteer={"scheme": scheme})
        assert controller.call("POST", "/v1/reload").status == 200
        wait_until(lambda: controller.get("/v1/status")["scheme"] == scheme, scheme, 60)


def overrides(controller):
    return [each["request"] for each in controller.get("/v1/overrides")["overrides"]]


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(40):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {target}")


def test_a_pair_is_pinned_and_released_with_the_keyboard_alone(browser, controller):
    with dashboard(browser, controller.url) as page:
        keys = page.keyboard
        tab_to(page, node(page, "ATLA-M5"))
        keys.press("ArrowLeft")
        expect(node(page, "ATLAng")).to_be_focused()
        keys.press("Enter")
        keys.press("ArrowLeft")
        keys.press("Enter")
        expect(page.locator("#inspector-title")).to_have_text("Routes ATLAng → HSTNng")
        expect(page.locator(".paths").first).to_contain_text("HSTNng")

        for hop, share in (("HSTNng", "70"), ("IPLSng", "30")):
            tab_to(page, page.get_by_label(f"ATLAng → {hop}"))
            keys.type(share)
        keys.press("Enter")
        expect(button(page, "Apply")).to_be_enabled()
        tab_to(page, page.get_by_label("Reason"))
        keys.type("to/fro\n")
        expect(page.locator("#overrides").get_by_role("button", name="Undo")).to_be_focused()
        (pin,) = overrides(controller)
        assert pin["next"] == {"ATLAng-HSTNng": 70, "ATLAng-IPLSng": 30}
        assert pin["reason"] == "to/fro"
        expect(page.locator("#map .share").first).to_have_text("70%")

        keys.press("/")
        expect(page.get_by_role("searchbox")).to_be_focused()
        keys.press("Tab")
        keys.press("o")
        keys.press("Tab")
        keys.press("Enter")
        expect(button(page, "Apply")).to_be_enabled()
        tab_to(page, button(page, "Apply"))
        keys.press("Enter")
        expect(page.locator("#overrides-title")).to_be_focused()
        assert overrides(controller) == []


def test_a_refusal_is_explained_and_an_outdated_preview_is_not_applied(browser, controller):
    with dashboard(browser, controller.url, tolerated=["409", "412"]) as page:
        links, change = page.get_by_role("tabpanel"), page.locator("#change")
        button(links, "ATLAng → ATLA-M5").click()
        button(page, "Drain link…").click()
        expect(change.get_by_role("alert")).to_contain_text("ATLA-M5")
        expect(button(page, "Apply")).to_have_count(0)
        page.keyboard.press("Escape")
        expect(button(page, "Drain link…")).to_be_focused()

        button(page, "Freeze…").click()
        expect(button(page, "Apply")).to_be_enabled()
        controller.add("drain_link", link="IPLSng-KSCYng")
        page.get_by_label("Reason").fill("a test")
        button(page, "Apply").click()
        expect(change).to_contain_text("nothing was applied")
        assert [each["kind"] for each in overrides(controller)] == ["drain_link"]
        apply(page)
        expect(page.locator("#heading")).to_contain_text("frozen")


def test_the_view_follows_the_scheme(browser, controller):
    views = [
        ("cte", "Scheme", "Price"),
        ("tunnels", "Tunnels", "Fair rate"),
        ("mtr", "Topologies", "T0 : T1"),
    ]
    with dashboard(browser, controller.url) as page:
        panel = page.get_by_role("tabpanel")
        for scheme, tab, heading in views:
            run_scheme(controller, scheme)
            page.get_by_role("tab", name=tab).click()
            rows = panel.locator("table", has_text=heading).locator("tbody tr")
            expect(rows.first).to_be_visible()
            expect(panel).not_to_contain_text(re.compile("Loading|undefined|NaN"))


def test_routes_monitoring_and_decisions_have_their_views(browser, controller):
    with dashboard(browser, controller.url) as page:
        panel = page.get_by_role("tabpanel")
        page.get_by_role("tab", name="Routes").click()
        expect(panel.locator("tbody tr", has_text="bps")).to_have_count(11)
        page.get_by_role("tab", name="Monitoring").click()
        expect(panel).to_contain_text("Domainwest")
        button(page, "Decisions").click()
        expect(page.locator("#activity")).to_contain_text(re.compile(r"Predicted MLU \d+%"))
        chart = page.get_by_role("slider", name="MLU over time")
        expect(chart).to_have_attribute("aria-valuetext", re.compile("IGP 80%"))


def test_a_controller_that_hangs_makes_the_page_stale_until_it_answers(browser, controller):
    with dashboard(browser, controller.url) as page:
        notice = page.get_by_role("alert").filter(has_text="Stale data")
        expect(page.locator("#heading")).to_contain_text("live")
        controller.process.send_signal(signal.SIGSTOP)
        try:
            page.clock.set_system_time(time.time() + 60)
            expect(notice).to_be_visible()
            expect(page).to_have_title(re.compile("^Stale"))
        finally:
            controller.process.send_signal(signal.SIGCONT)
        expect(notice).to_have_count(0)


def test_a_read_only_token_opens_the_providers_view_and_changes_nothing(browser, tmp_path):
    (tmp_path / "admin").write_text(ADMIN)
    (tmp_path / "reader").write_text(READER)
    rest = {"admin_token_file": "admin", "read_token_file": "reader"}
    controller = Operated(tmp_path, "multihomed", rest=rest, edgesteer={"scheme": "multihoming"})
    controller.token = ADMIN
    with controller, dashboard(browser, controller.url, tolerated=["401", "403"]) as page:

        def sign_in(token):
            page.get_by_label("Token").fill(token)
            button(page, "Sign in").click()

        sign_in("wrong")
        expect(page.get_by_role("alert")).to_have_text("This token is not known")
        sign_in(READER)
        page.get_by_role("tab", name="Providers").click()
        expect(page.get_by_role("tabpanel")).to_contain_text("RedChicago")
        expect(page.get_by_role("tab", name="Monitoring")).to_have_count(0)
        expect(node(page, "Chicago")).to_have_accessible_name(re.compile("controlled"))
        expect(node(page, "RedChicago")).to_have_accessible_name(re.compile("core"))
        button(page, "Freeze…").click()
        expect(page.locator("#change")).to_contain_text("This token may only read")

        button(page, "Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
