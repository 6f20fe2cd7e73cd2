"""Short ways to say what a file declares and what was discovered."""

from ipaddress import ip_address
from pathlib import Path
from tempfile import TemporaryDirectory

from te_core.formats import load_declared
from te_core.model import End, Host


def declared(text):
    with TemporaryDirectory() as folder:
        path = Path(folder, "network.yaml")
        path.write_text(text)
        return load_declared(str(path))


def version_2(text):
    return declared(f"version: 2\n{text}")


def cables(text):
    """From text such as "12-21": port 2 of switch 1 is joined to port 1 of switch 2."""
    ends = (cable.split("-") for cable in text.split())
    return [tuple(End(int(end[0]), int(end[1])) for end in cable) for cable in ends]


def host(address, dpid, port, mac="02:00:00:00:00:aa", routes=False):
    return Host(ip_address(address), mac, dpid, port, routes)
