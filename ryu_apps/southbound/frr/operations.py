"""Changing routers once, from the command line, with no controller running."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ryu_apps.control import DeviceError
from ryu_apps.southbound.frr.config import (
    RouterConfig,
    RouterRule,
    as_text,
    commands,
    router_rule,
    rules_of,
    with_rules,
)
from ryu_apps.southbound.frr.ospf import read_database, view_of
from ryu_apps.southbound.frr.router import Router
from te_core.errors import InputError, UnsafePlanError
from te_core.model import Network
from te_core.targets.pbr.inventory import Inventory
from te_core.targets.pbr.rules import Rule
from te_core.targets.pbr.updates import update_steps


class Change(NamedTuple):
    """What one router was told in one step, or in a dry run would be."""

    step: int
    router: str
    commands: list[str]
    error: str | None = None


def withdraw(routers: Iterable[Router], dry_run: bool) -> Iterator[Change]:
    """Take our rules off every router that answers. That is safe in any order."""
    for router in routers:
        try:
            yield _change(1, router, router.read(), [], dry_run)[0]
        except DeviceError as error:
            yield Change(1, router.name, [], str(error))


def install(
    network: Network,
    inventory: Inventory,
    routers: Mapping[str, Router],
    rules: Sequence[Rule],
    dry_run: bool,
) -> Iterator[Change]:
    """Replace our rules with `rules`, once they are proved safe on the network that OSPF has now.

    A failure ends the update, and leaves a state that is safe.
    """
    held = {name: _read(router) for name, router in routers.items()}
    view = view_of(
        network, inventory, read_database(next(iter(routers.values())).vtysh, inventory.area)
    )
    for stray in view.unknown:
        raise UnsafePlanError(
            f"the network file lacks the link from {stray.source} to {stray.target}: "
            "import the network again"
        )
    foreign = {prefix for each in held.values() for prefix in each.foreign}
    steerable = view.steerable_among({rule.destination for rule in rules}, foreign)
    router_rules = {}
    for rule in rules:
        name = network.names[rule.node]
        if name not in routers:
            raise InputError("has a rule, but no vtysh command", place=f"router {name!r}")
        if rule.destination not in steerable:
            raise UnsafePlanError(
                f"{rule.destination} cannot be steered: OSPF does not take it to its node alone, "
                "or an operator's own rule leads there"
            )
        if refusal := routers[name].refusal(acl=rule.source is not None):
            raise DeviceError(f"{name}: {refusal}")
        router_rules[rule] = router_rule(network, routers[name].entry, rule)

    old = {n: rules_of(network, n, router.entry, held[n]) for n, router in routers.items()}
    planned = update_steps(view.network, [rule for own in old.values() for rule in own], rules)
    steps = [{network.names[node]: own for node, own in step.items()} for step in planned]
    # The first step includes every router, to remove entries with our mark that are not rules.
    for number, step in enumerate([old | (steps[0] if steps else {}), *steps[1:]], 1):
        for name, own in step.items():
            wanted = [router_rules[rule] for rule in own]
            try:
                change, held[name] = _change(number, routers[name], held[name], wanted, dry_run)
            except DeviceError as error:
                yield Change(number, name, [], str(error))
                return
            yield change


def _read(router: Router) -> RouterConfig:
    try:
        return router.read()
    except DeviceError as error:
        raise DeviceError(f"{router.name}: {error}") from None


def _change(
    step: int, router: Router, before: RouterConfig, router_rules: list[RouterRule], dry_run: bool
) -> tuple[Change, RouterConfig]:
    after = with_rules(before, router_rules, router.entry.interfaces)
    if (changes := commands(before, after)) and not dry_run:
        router.apply(router_rules)
    return Change(step, router.name, as_text(changes).splitlines()), after
