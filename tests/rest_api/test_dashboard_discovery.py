"""The dashboard on networks that come and go. The browser is handed what discovery would find."""

import re
from itertools import combinations
from math import dist
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from rest_api.paging import PageQuery
from rest_api.routes.hosts import Host
from ryu_apps.northbound.queries import _topology
from te_core.model import Link, Network, Node
from tests.browser import button, chromium, dashboard, node
from tests.ryu_apps.unconnected import Unconnected

pytestmark = pytest.mark.slow

TREE = [(f"s{child // 2}", f"s{child}") for child in range(2, 16)]
FAT_TREE = [
    (f"a{pod}{i}", other)
    for pod in range(4)
    for i in range(2)
    for other in (f"c{i}0", f"c{i}1", f"e{pod}0", f"e{pod}1")
]
TORUS = [
    (f"s{x}x{y}", other)
    for x in range(4)
    for y in range(4)
    for other in (f"s{(x + 1) % 4}x{y}", f"s{x}x{(y + 1) % 4}")
]


class Found:
    """Answers in the controller's place for the topology and the hosts, and amends its status."""

    def __init__(self, page):
        self.status, self.turns = {}, 0
        self.become([])
        page.route("**/v1/topology", lambda route: route.fulfill(json=self.topology))
        page.route("**/v1/hosts?*", self._hosts)
        page.route("**/v1/status", self._status)

    def become(self, cables, hosts=(), source="shaper", mtu=0):
        """`hosts` names the node of each host."""
        names = dict.fromkeys([*(name for cable in cables for name in cable), *hosts])
        links = [Link(*ends, 1e7, mtu=mtu) for cable in cables for ends in (cable, cable[::-1])]
        nodes = [Node(name, host_port=0) for name in names]
        network = Network(nodes, links) if nodes else Network.empty()
        topology = _topology(network, network, tuple((ln.id, source) for ln in network.links))
        self.topology = topology.model_dump(mode="json", by_alias=True)
        self.hosts = [
            Host(
                address=f"10.0.{i // 256}.{i % 256}",
                mac=i.to_bytes(6).hex(":"),
                node=name,
                port=i,
                router=False,
            ).model_dump()
            for i, name in enumerate(hosts, 1)
        ]
        self.turns += 1

    def _hosts(self, route):
        query = PageQuery(offset=parse_qs(urlsplit(route.request.url).query)["offset"][0])
        route.fulfill(json=query.page(len(self.hosts), hosts=self.hosts[query.window]))

    def _status(self, route):
        route.fulfill(json=route.fetch().json() | {"turns": self.turns, **self.status})


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Unconnected(tmp_path_factory.mktemp("empty")) as controller, chromium() as browser:
        yield browser, controller.url


@pytest.fixture
def page(started):
    # The controller itself knows none of the nodes, and has no plan.
    with dashboard(*started, tolerated=["409", "422"]) as page:
        yield page
        page.unroute_all(behavior="ignoreErrors")


@pytest.fixture
def found(page):
    return Found(page)


def centres(page, selector):
    """Where the map has each of these elements."""
    moves = page.locator(selector).evaluate_all("all => all.map(e => e.getAttribute('transform'))")
    return [tuple(map(float, re.search(r"\((.*?)\)", move)[1].split(","))) for move in moves]


def test_with_no_switch_every_view_opens_and_the_map_says_what_to_do(page):
    expect(page.locator("#map")).to_contain_text("sudo mn --topo tree,2,3")
    for tab, text in (("Routes", "no nodes"), ("Scheme", "no plan"), ("Links", "no links")):
        page.get_by_role("tab", name=tab).click()
        expect(page.get_by_role("tabpanel")).to_contain_text(text)
    expect(page.locator("body")).not_to_contain_text(re.compile("undefined|NaN|null"))
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize(
    ("cables", "edge", "rows"),
    [
        (TREE, [f"s{i}" for i in range(8, 16)] * 2, 4),
        (FAT_TREE, [f"e{pod}{i}" for pod in range(4) for i in range(2)] * 2, 3),
        (TORUS, [source for source, _ in TORUS[::2]], None),
        ([("s1", "s2")] * 3, ["s1", "s2"] * 8, 1),
        ([], ["s1"] * 16, 1),
    ],
    ids=["tree", "fat-tree", "torus", "parallel", "single"],
)
def test_nodes_and_sixteen_hosts_lie_apart_on_the_map(page, found, cables, edge, rows):
    found.become(cables, edge)
    expect(page.locator("#map .host")).to_have_count(16)
    nodes, hosts = centres(page, "#map .node"), centres(page, "#map .host g")
    box = page.locator("#map").bounding_box()
    assert all(0 < x < box["width"] and 0 < y < box["height"] for x, y in nodes + hosts)
    assert all(dist(*pair) > 40 for pair in combinations(nodes, 2))
    assert all(dist(*pair) > 10 for pair in combinations(nodes + hosts, 2))
    assert rows in (None, len({round(y, 1) for _, y in nodes}))
    assert page.locator("#map .address").count() >= 14


def test_thousands_of_hosts_are_counted_and_not_drawn(page, found):
    found.become([("s1", "<b>s2")], ["s1", "<b>s2"] * 2000)
    expect(page.locator("#map .address")).to_have_text(["2000 hosts"] * 2)
    node(page, "<b>s2").click()
    expect(page.locator("#inspector-title")).to_have_text("Node <b>s2")
    expect(page.locator("#inspector")).to_contain_text("10.0.0.200:00:00:00:00:02")
    expect(page.locator("#inspector")).to_contain_text("The first 100 of 2000")
    assert page.locator("#map *").count() < 100


def test_guesses_a_pause_and_unmeasured_nodes_are_told_while_they_last(page, found):
    found.become([("s1", "s2")], source="port_speed", mtu=1400)
    found.status = {"paused": "optimisation has paused", "unmeasured": ["s2"]}
    expect(page.get_by_role("alert")).to_contain_text(["Paused", "from: s2", "2 links is a guess"])
    button(page.get_by_role("tabpanel"), "s1 → s2").click()
    inspector = page.locator("#inspector")
    expect(inspector).to_contain_text("10 Mbps guessCapacity fromport's speedMTU1400")

    found.become([("s1", "s2")])
    found.status = {}
    expect(inspector).to_contain_text("10 MbpsCapacity fromport's shaper")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_why_the_load_is_off_the_plan_is_told_as_text_while_it_lasts(page, found):
    found.become([("s1", "s2")])
    found.status = {"off_plan": "one flow from <b>s1</b> cannot be split"}
    told = "The load is above the plan. One flow from <b>s1</b> cannot be split."
    expect(page.get_by_role("alert")).to_have_text(told)
    found.status = {}
    expect(page.get_by_role("alert")).to_have_count(0)


def test_what_is_selected_may_leave_the_network(page, found):
    inspector = page.locator("#inspector")
    for selection, after in (
        ([button(page.get_by_role("tabpanel"), "s1 → s2")], [("s1", "s3"), ("s3", "s2")]),
        ([node(page, "s2")], [("s1", "s3")]),
        ([node(page, "s1"), node(page, "s2")], []),
    ):
        found.become([("s1", "s2")])
        expect(page.locator('[data-link="s1-s2"]')).to_have_count(1)
        for each in selection:
            each.click()
        expect(inspector).to_be_visible()
        found.become(after)
        expect(inspector).to_have_count(0)
        expect(page.locator("#map .link")).to_have_count(2 * len(after))
    expect(page.locator("#map")).to_contain_text("No switch has connected")
