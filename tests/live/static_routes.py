"""Shortest-path forwarding written straight into the switches, to try a lab with no controller."""

import networkx as nx

from mininet_topos.lab import Lab


def install_shortest_paths(lab: Lab) -> None:
    """Route every prefix over one shortest path. The lab needs `static_neighbours`."""
    graph = nx.DiGraph()
    graph.add_nodes_from(lab.network.names)
    for link in sorted(lab.network.links, key=lambda link: -link.weight):
        if link.up:
            graph.add_edge(link.source, link.target, weight=link.weight, port=link.source_port)
    for node in lab.network.nodes:
        paths = nx.single_source_dijkstra_path(graph, node.name)
        flows = []
        for target in lab.network.nodes:
            if target is node:
                actions = f"mod_dl_dst:{node.host_mac},output:{node.host_port}"
            elif target.name in paths:
                actions = f"output:{graph[node.name][paths[target.name][1]]['port']}"
            else:
                continue
            for prefix in target.prefixes:
                match = f"ip,nw_dst={prefix}" if prefix.version == 4 else f"ipv6,ipv6_dst={prefix}"
                flows.append(f"priority={prefix.prefixlen},{match},actions=dec_ttl,{actions}\n")
        lab.ofctl("add-flows", node.name, "-", input="".join(flows))
