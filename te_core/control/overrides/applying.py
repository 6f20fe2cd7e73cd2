"""Overrides as amendments to an intent. One that is unsafe is left out, with the cause."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from te_core.control.intent import Intent
from te_core.control.overrides import requests
from te_core.control.overrides.requests import Override
from te_core.control.settings import SettingsByScheme
from te_core.dataplane.capabilities import UNRESTRICTED, Capabilities
from te_core.errors import EdgesteerError, InputError, UnsafePlanError
from te_core.model import HopGraph, Network, Pins, Plan, Route, Routes, igp_splits, verify
from te_core.model.partition import cut_off_pairs
from te_core.model.routing import reachable
from te_core.model.verification import describe_loop
from te_core.schemes.registry import BASELINE_SCHEME, check_installable


class Amended(NamedTuple):
    intent: Intent
    #: Why each override that was left out cannot be in force, by id.
    suspended: dict[int, EdgesteerError]


def amend(
    intent: Intent,
    overrides: Sequence[Override],
    configured: SettingsByScheme,
    capabilities: Capabilities = UNRESTRICTED,
) -> Amended:
    """Apply the overrides that are safe, and that devices with these capabilities can carry out.

    Drains are applied before pins, so a drain suspends a pin just as a failure would. In any other
    conflict the older override stays in force.
    """
    suspended: dict[int, EdgesteerError] = {}
    for override in sorted(overrides, key=lambda each: (_precedence(each.request), each.id)):
        try:
            if capabilities.lacking(override.request.needs):
                raise UnsafePlanError(capabilities.refusal)
            intent = _apply(intent, override, configured, capabilities)
        except EdgesteerError as error:
            suspended[override.id] = error
    return Amended(intent, suspended)


def links_of(network: Network, request: requests.LinkRequest) -> list[int]:
    """The directed links that a request is about."""
    link = network.link_index(request.link)
    back = int(network.reverse[link])
    return [link, back] if request.both_directions and back >= 0 else [link]


def steered_pair(network: Network, source: str, destination: str) -> tuple[int, int]:
    """The positions of two different nodes, the first of which the controller steers."""
    pair = network.node_index(source), network.node_index(destination)
    if source == destination:
        raise InputError(f"traffic from {source} to itself crosses no link")
    if not network.controlled[pair[0]]:
        raise InputError(f"{source} is not controlled, so it follows the IGP")
    return pair


def _precedence(request: requests.Request) -> int:
    if isinstance(request, requests.LinkRequest | requests.DrainNode):
        return 0
    return 2 if isinstance(request, requests.FallBack) else 1


def _apply(
    intent: Intent, override: Override, configured: SettingsByScheme, capabilities: Capabilities
) -> Intent:
    network, pins = intent.network, intent.pins
    match request := override.request:
        case requests.SetCapacity():
            resized = _with_links(network, request, capacity=request.capacity_bps)
            return replace(intent, network=resized)
        case requests.SetWeight():
            return replace(intent, network=_with_links(network, request, weight=request.weight))
        case requests.DrainLink():
            return _unless_it_strands(intent, _with_links(network, request, up=False))
        case requests.DrainNode():
            nodes, node = list(network.nodes), network.node_index(request.node)
            nodes[node] = replace(nodes[node], transit=False)
            return _unless_it_strands(intent, Network(nodes, network.links, network.name))
        case requests.PinSplit():
            return replace(intent, pins=_with_split(network, pins, request))
        case requests.PinRatio() | requests.PinFraction() | requests.PinPath():
            routes = pins.routes + _routes(network, request, override.paths)
            return replace(intent, pins=replace(pins, routes=routes))
        case requests.Cap():
            pair = steered_pair(network, request.source, request.destination)
            return replace(intent, pins=replace(pins, caps={**pins.caps, pair: request.rate_bps}))
        case requests.SwitchScheme():
            check_installable(request.scheme, network, capabilities)
            settings = {**configured.get(request.scheme, {}), **request.settings}
            return replace(intent, scheme=request.scheme, settings=settings)
        case requests.FallBack():
            return replace(intent, scheme=BASELINE_SCHEME, settings={})
        case requests.Freeze():
            return replace(intent, frozen=True)
        case requests.Reoptimise():
            return intent


def _with_links(network: Network, request: requests.LinkRequest, **changes: Any) -> Network:
    links = list(network.links)
    for link in links_of(network, request):
        links[link] = replace(links[link], **changes)
    return Network(network.nodes, links, network.name)


def _unless_it_strands(intent: Intent, drained: Network) -> Intent:
    if pairs := cut_off_pairs(intent.network, drained):
        source, destination = (drained.names[node] for node in pairs[0])
        others = f", nor have {len(pairs) - 1} other pairs" if len(pairs) > 1 else ""
        raise UnsafePlanError(
            f"traffic to {destination} would be stranded: {source} has no other way there{others}"
        )
    return replace(intent, network=drained)


def _with_split(network: Network, pins: Pins, request: requests.PinSplit) -> Pins:
    node, destination = steered_pair(network, request.node, request.destination)
    total = sum(request.next.values())
    fractions = {network.link_index(link): share / total for link, share in request.next.items()}
    for link in fractions:
        if network.tails[link] != node:
            exits = ", ".join(network.links[each].id for each in network.outgoing[node])
            cause = (
                f"link {network.links[link].id} does not leave {request.node}; these do: {exits}"
            )
            raise InputError(cause)
    fractions = {link: fraction for link, fraction in fractions.items() if fraction}
    for link in fractions:
        _check_hop(network, link, destination)
    pins = replace(pins, splits={**pins.splits, (node, destination): fractions})
    _check_loops(network, pins, destination)
    return pins


def _check_hop(network: Network, link: int, destination: int) -> None:
    head = network.heads[link]
    if not network.up[link]:
        cause = f"link {network.links[link].id} is down or drained"
    elif head != destination and not network.transit[head]:
        cause = f"{network.names[head]} carries no transit traffic"
    elif not reachable(network)[head, destination]:
        cause = f"link {network.links[link].id} does not lead there"
    else:
        return
    raise UnsafePlanError(f"traffic to {network.names[destination]} would be stranded: {cause}")


def _check_loops(network: Network, pins: Pins, destination: int) -> None:
    """Pins must be safe over shortest paths, which every scheme can fall back on."""
    splits = np.zeros((len(network.nodes), len(network.links)))
    row = splits[destination]
    row[:] = igp_splits(network)[destination]
    for (node, towards), fractions in pins.splits.items():
        if towards == destination:
            row[list(network.outgoing[node])] = 0.0
            row[list(fractions)] = list(fractions.values())
    graph = HopGraph(network, splits)
    if cycle := graph.cycle():
        raise UnsafePlanError(describe_loop(network, graph, cycle))


def _routes(
    network: Network, request: requests.PairRequest, paths: Sequence[requests.TaggedPath]
) -> Routes:
    pair = steered_pair(network, request.source, request.destination)
    total = sum(path.share for path in paths)
    # The same path may be listed twice, so its shares are added up.
    shares: dict[tuple[tuple[int, ...], int], float] = defaultdict(float)
    for path in paths:
        if path.share:
            shares[tuple(map(network.link_index, path.links)), path.tag] += path.share / total
    routes = Routes.of(Route(*pair, links, share, tag) for (links, tag), share in shares.items())
    verify(network, Plan.from_routes(network, routes))
    return routes
