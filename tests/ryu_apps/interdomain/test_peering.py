import json
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from ryu_apps.config import load_config
from ryu_apps.interdomain.peering import PeerAddress, Subscriber
from ryu_apps.platform.events import Events
from te_core import InputError
from te_core.interdomain.monitor import Exit

LINK = {"from": "A", "to": "B", "available_bps": 5}


def page(link=LINK, **fields):
    advertisement = {"sequence": 1, "borders": ["A", "B"], "links": [link], "exits": []}
    content = {"domain": "east", "epoch": "e", "sequence": 1, "advertisements": [advertisement]}
    return json.dumps(content | fields).encode()


@pytest.fixture
def peer():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.seen.append((self.path, self.headers["Authorization"]))
            self.send_response(server.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.status, server.body = [], 200, page()
        server.url = f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_subscriber_asks_for_what_it_lacks_with_its_token(peer, tmp_path):
    (tmp_path / "token").write_text("for-the-test\n")
    subscriber = Subscriber(PeerAddress("east", peer.url, tmp_path / "token"), 60, Events())
    subscriber.poll()
    subscriber.poll()
    assert peer.seen[1] == ("/v1/domains/advertisements?after=1&epoch=e", "Bearer for-the-test")
    assert subscriber.problem is None


@pytest.mark.parametrize(
    ("status", "body", "problem"),
    [
        (302, page(), "status 302"),
        (200, b"<html>", "no feed"),
        pytest.param(200, page() + b" " * (8 << 20), "larger than 8 MiB", id="too-large"),
        (200, page(version=2), "version"),
        (200, page(domain="north"), "speaks for 'north'"),
        (200, page(LINK | {"available_bps": -1}), "available_bps"),
        (200, page(LINK | {"available_bps": float("inf")}), "available_bps"),
        (200, page(LINK | {"to": "Z"}), "not among the borders"),
    ],
)
def test_a_bad_answer_is_reported_and_not_believed(peer, status, body, problem):
    peer.status, peer.body = status, body
    subscriber = Subscriber(PeerAddress("east", peer.url), 60, Events())
    subscriber.poll()
    assert problem in subscriber.problem
    assert (subscriber.subscription.heard_at, len(peer.seen)) == (None, 1)


SLOW_PEER = """
import eventlet; eventlet.monkey_patch()
from ryu_apps.interdomain.peering import PeerAddress, Subscriber
from ryu_apps.platform.events import Events

def drip(sock, _):
    sock.sendall(b"HTTP/1.0 200 OK\\r\\n\\r\\n")
    for _ in range(3000):
        sock.sendall(b" ")
        eventlet.sleep(0.01)

listener = eventlet.listen(("127.0.0.1", 0))
eventlet.spawn(lambda: drip(*listener.accept()))
url = f"http://127.0.0.1:{listener.getsockname()[1]}"
subscriber = Subscriber(PeerAddress("east", url), 0.3, Events())
subscriber.poll()
print(subscriber.problem)
"""


def test_a_peer_that_sends_slowly_cannot_extend_the_deadline():
    result = subprocess.run([sys.executable, "-c", SLOW_PEER], capture_output=True, text=True)
    assert result.stdout == "no answer in time\n", result.stderr


def configured(tmp_path, text, network="nsfnet"):
    (path := tmp_path / "c.conf").write_text(f"[edgesteer]\nnetwork = {network}\n[monitor]\n{text}")
    return load_config(path, print).sections["monitor"]


def test_exits_and_peers_are_listed_one_a_line(tmp_path):
    text = (
        "domain = east\nsweep = 2 min\nexits =\n Seattle west 'New York' 1Gbps 7\n Houston west H 5"
    )
    settings = configured(tmp_path, text + "\npeers = west http://127.0.0.1:8081")
    assert settings.exits == (
        Exit("Seattle", "west", "New York", 1e9, 7),
        Exit("Houston", "west", "H", 5),
    )
    assert (settings.sweep, settings.peers[0].domain) == (120, "west")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("policy = fixed", "domain is missing"),
        ("domain = e\nexits = Boulder w X 1G", "not a border node"),
        ("domain = e\nexits = Seattle w X 1 Gbps", "one word"),
        ("domain = e\nexits = Seattle e X 1G", "another domain"),
        ("domain = e\npeers = w 127.0.0.1:8081", "line 5.*http://HOST:PORT"),
        ("domain = e\npeers = w http://127.0.0.1:port", "line 5"),
        ("domain = e\npeers = e http://127.0.0.1:8081", "named twice"),
        ("domain = e\npeers = w http://127.0.0.1:8081 absent.txt", "absent.txt"),
    ],
)
def test_a_bad_section_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        configured(tmp_path, text)


def test_a_network_without_borders_is_refused(tmp_path):
    with pytest.raises(InputError, match="no border nodes"):
        configured(tmp_path, "domain = e", "abilene")
