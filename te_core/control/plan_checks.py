"""What the decider asks of an installed plan: whether it may stay, and what a change alters."""

import numpy as np

from te_core.control.intent import Intent
from te_core.dataplane.forwarding import ForwardingState
from te_core.dataplane.tables import INGRESS, SLOTS, UNTAGGED
from te_core.errors import UnsafePlanError
from te_core.model import HopGraph, Network, Plan, verify


def is_well_formed(network: Network, plan: Plan) -> bool:
    """Whether a scheme can start from this plan, which may have been read from damaged tables."""
    routes = plan.routes
    arrives = network.heads[routes.links[routes.offsets[1:] - 1]] == routes.destinations
    whole = bool(arrives.all() and (routes.tags > UNTAGGED).all())
    forwards = plan.splits[:, network.controlled[network.tails]].any()
    return whole and bool(forwards) and not HopGraph(network, plan.splits).cycle()


def is_safe(network: Network, plan: Plan) -> bool:
    try:
        verify(network, plan)
    except UnsafePlanError:
        return False
    return True


def can_stay(intent: Intent, state: ForwardingState) -> bool:
    """Whether the state is safe on the network as it is now, and honours the pins."""
    plan, pins = state.plan, intent.pins
    if not (state.whole and is_safe(intent.network, plan)):
        return False
    if abs(pins.apply(intent.network, plan).splits - plan.splits).max(initial=0) > 1 / SLOTS:
        return False
    shares = {route[:3]: route.fraction for route in plan.routes} if len(pins.routes) else {}
    return all(
        abs(shares.get(route[:3], 0.0) - route.fraction) <= 1 / SLOTS for route in pins.routes
    ) and all(
        state.tables[source].limits.get(destination, np.inf) <= cap + 1e3
        for (source, destination), cap in pins.caps.items()
    )


def only_reweights(network: Network, old: ForwardingState, new: ForwardingState) -> bool:
    """Whether the states differ only in how controlled nodes share traffic out."""
    for node, before, after in zip(network.nodes, old.tables, new.tables, strict=True):
        if before.limits != after.limits or before.entries.keys() != after.entries.keys():
            return False
        for key, entry in after.entries.items():
            steered = node.controlled and key.tag in (UNTAGGED, INGRESS)
            if not steered and entry != before.entries[key]:
                return False
    return True


def only_mends(before: Intent, after: Intent) -> bool:
    """Whether links or transit have come back, and nothing else has changed."""
    old, new = before.network, after.network
    if after.undo or old.names != new.names or len(old.links) != len(new.links):
        return False
    asked = [
        (each.scheme, each.settings, each.pins.splits, each.pins.caps, list(each.pins.routes))
        for each in (before, after)
    ]
    kept = (new.up >= old.up).all() and (new.transit >= old.transit).all()
    gained = (new.up > old.up).any() or (new.transit > old.transit).any()
    return bool(kept and gained) and asked[0] == asked[1]
