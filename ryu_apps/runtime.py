"""Holds the running controller's parts together."""

import time
from dataclasses import replace
from typing import Any

from ryu_apps.config import Config
from ryu_apps.control.driver import Southbound
from ryu_apps.control.extension import Extension
from ryu_apps.control.runner import Loop
from ryu_apps.control.updater import Updater
from ryu_apps.control.worker import Worker
from ryu_apps.platform.events import Events
from ryu_apps.registry import extension_types
from ryu_apps.southbound.openflow.fabric import Fabric
from te_core.control.intent import Intent
from te_core.errors import InputError
from te_core.model.network import Network
from te_core.model.partition import without_transit


class Runtime:
    """`loop` and `updater` are replaced when a reload changes the wiring: do not keep them."""

    loop: Loop
    updater: Updater

    def __init__(self, config: Config, events: Events) -> None:
        self.config = config
        self.events = events
        self.started = time.time()
        self.fabric = Fabric(self)
        self.extensions: dict[str, Extension[Any]] = {
            name: extension_types()[name](self, settings)
            for name, settings in config.sections.items()
        }
        drivers = {name: each.southbound() for name, each in self.extensions.items()}
        self._driver_section = next((name for name in drivers if drivers[name]), None)
        self.southbound: Southbound = drivers.get(self._driver_section or "") or self.fabric

    @property
    def network(self) -> Network:
        """The network as configured, before failures and overrides."""
        return self.config.network

    def start(self) -> None:
        self._start_loop()
        for extension in self.extensions.values():
            extension.start()
        self.southbound.start()

    def stop(self) -> None:
        """Devices keep their rules, and go on forwarding."""
        for extension in self.extensions.values():
            extension.stop()
        self.loop.stop()
        self.updater.stop()

    def overdue_nodes(self) -> list[int]:
        """The nodes that have had no device for the grace time. The loop does without them."""
        overdue = time.monotonic() - self.config.loop.switch_grace
        return sorted(
            node for node, since in self.updater.missing_since.items() if since <= overdue
        )

    def physical_network(self) -> Network:
        """The network with the links that have failed down."""
        links = self.network.links
        return self.network.with_links_down(links[i].id for i in self.southbound.down_links())

    def intent(self) -> Intent:
        """What the loop should aim for now."""
        settings = self.config.loop
        intent = Intent(
            without_transit(self.physical_network(), self.overdue_nodes()),
            settings.scheme,
            self.config.schemes.get(settings.scheme, {}),
        )
        # Overrides come last: whether one is safe depends on all that has failed.
        for name in sorted(self.extensions, key=lambda name: name == "overrides"):
            intent = self.extensions[name].constrain(intent)
        return intent

    def reconfigure(self, config: Config) -> None:
        """Change to a checked configuration. Devices get only the difference."""
        old, driver = self.config, self._driver_section
        new_network = config.network != old.network
        if driver and (new_network or config.sections.get(driver) != old.sections[driver]):
            raise InputError(f"with [{driver}], this change needs a restart", file=str(config.path))
        self.config = config if new_network else replace(config, network=old.network)
        if _wiring(config.network) != _wiring(old.network):
            self.loop.stop()
            self.updater.stop()
            self._start_loop()
            self.southbound.start()
        for name in {**old.sections, **config.sections}:
            settings = config.sections.get(name)
            if settings == old.sections.get(name) and not new_network:
                continue
            if name in self.extensions:
                if settings is not None and self.extensions[name].reconfigure(settings):
                    continue
                self.extensions.pop(name).stop()
            if settings is not None:
                self.extensions[name] = extension_types()[name](self, settings)
                self.extensions[name].start()
        self.updater.configure(config.loop)
        self.updater.rewrite()
        scheme = config.loop.scheme
        retuned = (old.loop.scheme, old.schemes.get(scheme)) != (scheme, config.schemes.get(scheme))
        self.loop.replan("reload", forced=retuned)

    def _start_loop(self) -> None:
        worker = Worker()
        worker.start()
        self.loop = Loop(self, worker)
        self.updater = Updater(
            self.network,
            self.config.loop,
            self.southbound.unmanaged(),
            self.events,
            on_change=self.loop.wake,
            on_synced=self.loop.note_synced,
        )


def _wiring(network: Network) -> object:
    """All that gives meaning to positions, rules and counters. The rest is just planned for."""
    ends = [(ln.id, ln.source, ln.target, ln.source_port, ln.target_port) for ln in network.links]
    return [replace(node, position=None, transit=True) for node in network.nodes], ends
