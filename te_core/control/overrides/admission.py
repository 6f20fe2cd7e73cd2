"""Checks a new request, and chooses the tagged paths for one that pins routes."""

from collections.abc import Hashable, Sequence
from typing import Any

from te_core.control.overrides import requests
from te_core.control.overrides.applying import links_of, steered_pair
from te_core.control.overrides.requests import Override, SharedPath, TaggedPath
from te_core.control.settings import SettingsByScheme
from te_core.errors import EdgesteerError, InputError, unknown
from te_core.model import Network, Routes
from te_core.model.plan import PIN_TAGS, SCHEME_TAGS
from te_core.schemes.registry import make_scheme, scheme_names, scheme_type


class ConflictError(EdgesteerError):
    """A request is well formed, but does not fit what is in force."""


def check_request(
    network: Network,
    request: requests.Request,
    others: Sequence[Override],
    configured: SettingsByScheme,
) -> None:
    """Refuse a request that repeats or contradicts another, or has bad scheme settings."""
    if isinstance(request, requests.SwitchScheme):
        for key in request.settings:
            if key.endswith("_file"):
                raise InputError(f"{key} names a file, so only the configuration can set it")
        settings: dict[str, Any] = {**configured.get(request.scheme, {}), **request.settings}
        make_scheme(request.scheme, **settings)
    subjects = _subjects(network, request)
    for other in others:
        try:
            shared = subjects & _subjects(network, other.request)
        except InputError:
            # A reload has removed a link that the other override names.
            continue
        if shared:
            raise ConflictError(
                f"override {other.id} already covers this ({other.request.summary()}): "
                "replace or delete it"
            )


def pinned_paths(
    network: Network,
    request: requests.Request,
    scheme: str,
    installed: Routes,
    others: Sequence[Override],
    replaced: Override | None = None,
) -> tuple[TaggedPath, ...]:
    """The paths that a request pins, with tags that no other route to their destination has."""
    if not isinstance(request, requests.RoutePin):
        return ()
    _, destination = steered_pair(network, request.source, request.destination)
    before: Sequence[TaggedPath] = ()
    if replaced and _subjects(network, replaced.request) == _subjects(network, request):
        before = replaced.paths
    if isinstance(request, requests.PinPath):
        paths = request.paths
    else:
        # While a pair is pinned, the scheme's own routes for it are not installed.
        if before and replaced and replaced.request.kind == request.kind:
            options = [path.links for path in before]
        else:
            options = _scheme_paths(network, request, scheme, installed)
        shares = _shares(network, request, options)
        paths = [SharedPath(links=o, share=s) for o, s in zip(options, shares, strict=True)]

    taken = set(installed.tags[installed.destinations == destination].tolist())
    for other in [*others, *filter(None, [replaced])]:
        pin = other.request
        if isinstance(pin, requests.RoutePin) and pin.destination == request.destination:
            taken.update(path.tag for path in other.paths)
    free = [tag for tag in reversed(PIN_TAGS) if tag not in taken]
    tags = {tuple(path.links): path.tag for path in before}
    for path in paths:
        if tuple(path.links) not in tags:
            if not free:
                cause = f"at most {len(PIN_TAGS)} paths to {request.destination} can be pinned"
                raise ConflictError(cause)
            tags[tuple(path.links)] = free.pop()
    return tuple(TaggedPath(links=p.links, share=p.share, tag=tags[tuple(p.links)]) for p in paths)


def _scheme_paths(
    network: Network,
    request: requests.PinRatio | requests.PinFraction,
    scheme: str,
    installed: Routes,
) -> list[list[str]]:
    """The paths among which the running scheme shares the pair's traffic."""
    if request.kind not in scheme_type(scheme).takes_overrides:
        needed = " or ".join(
            name for name in scheme_names() if request.kind in scheme_type(name).takes_overrides
        )
        raise ConflictError(f"{request.kind} needs scheme {needed}, not {scheme}; use pin_path")
    source, destination = steered_pair(network, request.source, request.destination)
    own = (installed.sources == source) & (installed.destinations == destination)
    routes = sorted(installed.select(own), key=lambda route: route.tag)
    paths = [[network.links[i].id for i in r.links] for r in routes if r.tag in SCHEME_TAGS]
    if not paths:
        raise ConflictError(f"{scheme} has no paths from {request.source} to {request.destination}")
    return paths


def _shares(
    network: Network,
    request: requests.PinRatio | requests.PinFraction,
    options: Sequence[Sequence[str]],
) -> list[float]:
    if isinstance(request, requests.PinRatio):
        if len(request.ratios) != len(options):
            raise InputError(f"give {len(options)} ratios, one for each topology", place="ratios")
        return request.ratios
    access = [network.links[network.link_index(links[0])] for links in options]
    shares = [0.0] * len(options)
    for name, share in request.fractions.items():
        chosen = [i for i, link in enumerate(access) if name in (link.id, link.target)]
        if not chosen:
            cause = unknown("provider", name, (link.target for link in access))
            raise InputError(cause, place="fractions")
        for option in chosen:
            shares[option] += share / len(chosen)
    return shares


def _subjects(network: Network, request: requests.Request) -> set[Hashable]:
    """What a request decides. No two overrides may decide the same thing."""
    match request:
        case requests.LinkRequest():
            return {(request.kind, link) for link in links_of(network, request)}
        case requests.DrainNode():
            return {(request.kind, request.node)}
        case requests.PinSplit():
            return {(request.kind, request.node, request.destination)}
        case requests.PairRequest():
            return {(isinstance(request, requests.Cap), request.source, request.destination)}
        case requests.Reoptimise():
            return set()
    return {request.kind}
