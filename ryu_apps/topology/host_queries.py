"""Answers for the routes about the hosts, and about the network as a file."""

from dataclasses import dataclass

from rest_api.endpoints import ApiError, Document
from rest_api.paging import PageQuery
from rest_api.routes import hosts as routes
from ryu_apps.topology.edge import Edge
from te_core.control.discovery.exporting import with_hosts
from te_core.formats import network_to_yaml


@dataclass(eq=False)
class HostQueries:
    edge: Edge

    def hosts(self, query: PageQuery) -> Document:
        network = self.edge.ownership.network
        hosts = [host for host in self.edge.table.hosts.values() if host.dpid in network.by_dpid]
        hosts.sort(key=lambda h: (network.by_dpid[h.dpid], h.port, h.address.version, h.address))
        rows = [
            routes.Host(
                address=str(host.address),
                mac=host.mac,
                node=network.names[network.by_dpid[host.dpid]],
                port=host.port,
                router=host.routes,
            )
            for host in hosts[query.window]
        ]
        return query.page(len(hosts), hosts=rows)

    def network_file(self, query: routes.ExportQuery) -> str:
        edge, network = self.edge, self.edge.ownership.network
        if not network.nodes:
            raise ApiError(409, "no switch has connected, so there is no network to export")
        if query.hosts:
            ports = {dpid: list(each.session.ports()) for dpid, each in edge.roster.members.items()}
            network = with_hosts(edge.ownership, ports, edge.table.hosts.values())
        return network_to_yaml(network)
