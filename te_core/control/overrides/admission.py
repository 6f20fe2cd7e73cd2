"""Checks on a new order, and the tagged paths that a pin of routes stands for."""

from collections.abc import Hashable, Sequence
from typing import Any

from te_core.control.overrides import requests as kinds
from te_core.control.overrides.applying import SchemeSettings, links_of, steered_pair
from te_core.control.overrides.requests import Override, SharedPath, TaggedPath
from te_core.errors import EdgesteerError, InputError, unknown
from te_core.model.network import Network
from te_core.model.plan import PIN_TAGS, SCHEME_TAGS, Routes
from te_core.schemes.registry import make_scheme


class ConflictError(EdgesteerError):
    """An order is well formed, but does not fit what is in force."""


def check_request(
    network: Network, order: kinds.Order, others: Sequence[Override], configured: SchemeSettings
) -> None:
    """Refuse an order that repeats or contradicts another, or has bad scheme settings."""
    if isinstance(order, kinds.SwitchScheme):
        for key in order.settings:
            if key.endswith("_file"):
                raise InputError(f"{key} names a file, so only the configuration can set it")
        settings: dict[str, Any] = {**configured.get(order.scheme, {}), **order.settings}
        make_scheme(order.scheme, **settings)
    subjects = _subjects(network, order)
    for other in others:
        try:
            shared = subjects & _subjects(network, other.order)
        except InputError:
            # A reload has removed what it was about.
            continue
        if shared:
            raise ConflictError(
                f"override {other.id} already covers this ({other.order.summary()}): "
                "replace or delete it"
            )


def pinned_paths(
    network: Network,
    order: kinds.Order,
    scheme: str,
    installed: Routes,
    others: Sequence[Override],
    replaced: Override | None = None,
) -> tuple[TaggedPath, ...]:
    """The paths that an order pins, with tags that no other route to their destination has."""
    if not isinstance(order, kinds.RoutePin):
        return ()
    _, destination = steered_pair(network, order.source, order.destination)
    before: Sequence[TaggedPath] = ()
    if replaced and _subjects(network, replaced.order) == _subjects(network, order):
        before = replaced.paths
    if isinstance(order, kinds.PinPath):
        paths = order.paths
    else:
        # While a pair is pinned, the scheme's own routes for it are not installed.
        again = before and replaced and replaced.order.kind == order.kind
        options = [p.links for p in before] if again else _offer(network, order, scheme, installed)
        shares = _shares(network, order, options)
        paths = [SharedPath(links=o, share=s) for o, s in zip(options, shares, strict=True)]

    taken = set(installed.tags[installed.destinations == destination].tolist())
    for other in [*others, *filter(None, [replaced])]:
        if isinstance(other.order, kinds.RoutePin) and other.order.destination == order.destination:
            taken.update(path.tag for path in other.paths)
    free = [tag for tag in reversed(PIN_TAGS) if tag not in taken]
    tags = {tuple(path.links): path.tag for path in before}
    for path in paths:
        if tuple(path.links) not in tags:
            if not free:
                cause = f"at most {len(PIN_TAGS)} paths to {order.destination} can be pinned"
                raise ConflictError(cause)
            tags[tuple(path.links)] = free.pop()
    return tuple(TaggedPath(links=p.links, share=p.share, tag=tags[tuple(p.links)]) for p in paths)


def _offer(
    network: Network, order: kinds.PinRatio | kinds.PinFraction, scheme: str, installed: Routes
) -> list[list[str]]:
    """The paths among which the running scheme shares the pair's traffic."""
    needed = "mtr" if isinstance(order, kinds.PinRatio) else "multihoming"
    if scheme != needed:
        raise ConflictError(f"{order.kind} needs scheme {needed}, not {scheme}; use pin_path")
    source, destination = steered_pair(network, order.source, order.destination)
    own = (installed.sources == source) & (installed.destinations == destination)
    routes = sorted(installed.select(own), key=lambda route: route.tag)
    paths = [[network.links[i].id for i in r.links] for r in routes if r.tag in SCHEME_TAGS]
    if not paths:
        raise ConflictError(f"{scheme} has no paths from {order.source} to {order.destination}")
    return paths


def _shares(
    network: Network, order: kinds.PinRatio | kinds.PinFraction, options: Sequence[Sequence[str]]
) -> list[float]:
    if isinstance(order, kinds.PinRatio):
        if len(order.ratios) != len(options):
            raise InputError(f"give {len(options)} ratios, one for each topology", place="ratios")
        return order.ratios
    access = [network.links[network.link_index(links[0])] for links in options]
    shares = [0.0] * len(options)
    for name, share in order.fractions.items():
        chosen = [i for i, link in enumerate(access) if name in (link.id, link.target)]
        if not chosen:
            cause = unknown("provider", name, (link.target for link in access))
            raise InputError(cause, place="fractions")
        for option in chosen:
            shares[option] += share / len(chosen)
    return shares


def _subjects(network: Network, order: kinds.Order) -> set[Hashable]:
    """What an order decides. No two overrides may decide the same thing."""
    match order:
        case kinds.LinkRequest():
            return {(order.kind, link) for link in links_of(network, order)}
        case kinds.DrainNode():
            return {(order.kind, order.node)}
        case kinds.PinSplit():
            return {(order.kind, order.node, order.destination)}
        case kinds.PairRequest():
            return {(isinstance(order, kinds.Cap), order.source, order.destination)}
        case kinds.Reoptimise():
            return set()
    return {order.kind}
