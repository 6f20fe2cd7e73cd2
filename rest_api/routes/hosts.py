"""The hosts that were learnt, and the whole network as a file."""

from collections.abc import Callable

from pydantic import Field

from rest_api.endpoints import Document, Endpoint, Model, get
from rest_api.paging import Page, PageQuery


class Host(Model):
    """One address. A machine with several is listed once for each."""

    address: str
    mac: str
    node: str
    port: int
    router: bool = Field(description="Whether other hosts were seen to use it as their next hop.")


class Hosts(Page):
    hosts: list[Host]


class ExportQuery(Model):
    hosts: bool = Field(True, description="List the edge ports, and pin each host to its own.")


def endpoints(
    hosts: Callable[[PageQuery], Document], export: Callable[[ExportQuery], str]
) -> list[Endpoint]:
    as_file = "The network, as declared and discovered, as a network file"
    return [
        get("/v1/hosts", "The hosts that were learnt", hosts, Hosts, PageQuery),
        get("/v1/network.yaml", as_file, export, query=ExportQuery, media_type="application/yaml"),
    ]
