import csv
import json
import os
import stat
from html.parser import HTMLParser
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.distance import pdist

from edgesteer.files import write_csv, write_file
from edgesteer.report.content import distribution, timeline
from edgesteer.report.geometry import WIDTH, map_geometry
from te_core import InputError, Link, Network, Node
from tests.needs import need
from tests.strategies import networks

AWKWARD = ['<b title="x">&amp;', "=1+1", "[red]$\\oops$", "Zürich, 北京"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.text.append(text)


@pytest.fixture
def ring(tmp_path):
    """A network file whose names mean something to HTML, a spreadsheet, rich and matplotlib."""
    ends = zip(AWKWARD, [*AWKWARD[1:], AWKWARD[0]], strict=True)
    links = [{"from": one, "to": other, "capacity": "1 Gbps"} for one, other in ends]
    path = tmp_path / "ring.json"
    path.write_text(
        json.dumps({"version": 1, "name": AWKWARD[0], "nodes": AWKWARD, "links": links})
    )
    return path


@pytest.mark.parametrize(
    ("command", "headings"),
    [
        ("plan", {"Link utilisation", "Busiest links"}),
        ("replay", {"MLU over time", "Distribution of MLU", "Mean link utilisation"}),
        ("whatif", {"Worst failures", "Failures, worst first"}),
    ],
)
def test_a_report_stands_alone_and_names_stay_text(cli, ring, tmp_path, command, headings):
    result = cli(command, ring, "gravity", "--report", tmp_path / "page.html")
    assert result.status == 0
    assert AWKWARD[0] in result.out
    page = Page(tmp_path / "page.html")
    assert headings | set(AWKWARD) <= set(page.text)
    assert page.tags.count("circle") == 2 * len(AWKWARD)
    assert not {"b", "script", "link", "img"} & set(page.tags)
    assert not {"src", "href", "title"} & page.attributes


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [("plan", "a.pdf", b"%PDF"), ("replay", "a.svg", b"<?xml"), ("whatif", "a.PNG", b"\x89PNG")],
)
@pytest.mark.slow
def test_a_plot_takes_its_format_from_its_name(cli, ring, tmp_path, command, name, start):
    need(find_spec("matplotlib"), "needs the plot extra")
    result = cli(command, ring, "gravity", "--plot", tmp_path / name)
    assert (result.status, result.err) == (0, "")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_without_matplotlib_a_plot_names_the_extra(cli, ring, tmp_path, monkeypatch):
    monkeypatch.setattr("edgesteer.report.plotting.find_spec", lambda name: None)
    result = cli("plan", ring, "gravity", "--plot", tmp_path / "a.png")
    assert (result.status, result.out) == (1, "")
    assert "edgesteer[plot]" in result.err


def test_csv_holds_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["name", "value"], [(name, -1.5) for name in AWKWARD])
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    assert rows[1:] == [[name.replace("=1", "'=1"), "-1.5"] for name in AWKWARD]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.txt"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"a\.txt: cannot be written: no space left"):
        write_file(path, "new")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_a_write_keeps_links_permissions_and_pipes(tmp_path):
    private, link, pipe = tmp_path / "private", tmp_path / "link", tmp_path / "pipe"
    private.touch(0o600)
    link.symlink_to(private)
    write_file(link, "new")
    assert (private.read_text(), stat.S_IMODE(private.stat().st_mode)) == ("new", 0o600)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_file(pipe, "through")
        assert reader.read() == "through"


def test_a_long_series_is_thinned_but_keeps_its_extremes():
    values = np.random.default_rng(0).random(50_000)
    values[[123, 40_001]] = 9, -1
    line = timeline("", "", np.arange(50_000.0), values)
    assert len(line.y) <= 1200
    assert (line.x[line.y.argmax()], line.x[line.y.argmin()]) == (123, 40_001)
    steps = distribution("", "", values)
    assert (steps.x[-1], steps.y[0], steps.y[-1]) == (9, 0, 1)
    assert np.interp(0.25, steps.x, steps.y) == pytest.approx(0.25, abs=0.01)


@settings(max_examples=8)
@given(networks(max_nodes=20))
def test_a_map_keeps_nodes_apart_and_on_the_page(network):
    geometry = map_geometry(network)
    assert ((geometry.nodes > 0) & (geometry.nodes < (WIDTH, geometry.height))).all()
    assert pdist(geometry.nodes).min() > 2 * geometry.radius


def test_a_map_has_north_up_and_finds_room_for_nodes_without_a_place_of_their_own():
    places = {"north": (10, 60), "twin": (10, 60), "south": (10, 40), "nowhere": None}
    nodes = [Node(name, position=position) for name, position in places.items()]
    geometry = map_geometry(Network(nodes, [Link("south", "nowhere", 1e9)]))
    north, twin, south, nowhere = geometry.nodes[:, 1]
    assert max(north, twin) < min(south, nowhere)
    assert pdist(geometry.nodes).min() > 2 * geometry.radius
