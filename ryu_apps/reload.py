"""Changes the running controller over to a new configuration, or a newly discovered network."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from rest_api.routes.reload import Reloaded
from ryu_apps.config import Config, load_config
from ryu_apps.control import Extension, Extensions, Replanner
from ryu_apps.control.rewiring import NetworkChanges
from ryu_apps.northbound.rest import Rest, RestSettings
from ryu_apps.platform.framework import hub
from ryu_apps.registry import chosen_driver
from ryu_apps.state.storage import Storage
from te_core.control import Configured, EventSink, Section
from te_core.control.discovery import Topology
from te_core.control.discovery.merging import Merged
from te_core.errors import EdgesteerError, InputError
from te_core.model import Network
from te_core.schemes.registry import check_installable


@dataclass(eq=False)
class Reloader:
    config: Config
    configured: Configured
    extensions: Extensions
    build_extension: Callable[[str, Section], Extension[Any]]
    changes: NetworkChanges
    topology: Topology
    review_switches: Callable[[], None]
    reconfigure_devices: Callable[[], None]
    replanner: Replanner
    events: EventSink
    _lock: Any = field(default_factory=hub.Semaphore, init=False)

    def reload(self) -> Reloaded:
        """Validate first. If the file is bad, raise and keep the running configuration."""
        events, warnings = self.events, list[str]()
        with self._lock:
            old = self.config
            try:
                if old.path is None:
                    raise InputError("there is nothing to reload: start with --config-file")
                new = load_config(old.path, warnings.append)
                self._apply(old, new)
            except EdgesteerError as error:
                events.warn("reload-refused", str(error))
                raise
        for warning in warnings:
            events.warn("network", warning)
        if new.ryu_options != old.ryu_options:
            warnings.append("Ryu reads [DEFAULT] only when it starts: restart to apply that change")
            events.warn("restart-needed", warnings[-1])
        changed = _differences(old, new)
        events.info("reload", f"applied {old.path}: {', '.join(changed) or 'nothing'} changed")
        return Reloaded(changed=changed, warnings=warnings)

    def follow(self) -> Merged:
        """Run on what has been discovered by now."""
        with self._lock:
            merged, configured = self._merged(self.config), self.configured
            if (merged.network, merged.narrow_ports) != (
                configured.network,
                configured.narrow_ports,
            ):
                with self._moving_to(self.config):
                    for section, settings in self.config.sections.items():
                        with self._warning_if_refused(f"[{section}]"):
                            self._change_extension(section, settings)
                with self._warning_if_refused("the scheme"):
                    check_installable(configured.loop.scheme, configured.network)
                self.replanner.wake()
            else:
                configured.capacity_sources = merged.capacity_sources
            return self._merged(self.config)

    @contextmanager
    def _warning_if_refused(self, what: str) -> Iterator[None]:
        try:
            yield
        except EdgesteerError as error:
            self.events.warn("network", f"{what} does not fit the network as discovered: {error}")

    def _merged(self, config: Config) -> Merged:
        running, default = self.configured.network, config.loop.default_capacity
        merged = self.topology.merged(config.declared, default, running, time.monotonic())
        # Much is cached by network, so keep the running object while it is equal.
        return merged._replace(network=running) if merged.network == running else merged

    def _moving_to(self, config: Config) -> AbstractContextManager[None]:
        def latest() -> Network:
            merged, configured = self._merged(config), self.configured
            configured.capacity_sources = merged.capacity_sources
            configured.narrow_ports = merged.narrow_ports
            return merged.network

        return self.changes.moving_to(latest)

    def _apply(self, old: Config, new: Config) -> None:
        self._refuse_what_needs_a_restart(old, new)
        settings = new.sections[Rest.section]
        assert isinstance(settings, RestSettings)
        with self.extensions.get(Rest).moving_to(settings):
            try:
                self._change_to(new)
            except EdgesteerError:
                # Some faults, such as a port in use, show only when an extension starts.
                self._change_to(old)
                raise

    def _refuse_what_needs_a_restart(self, old: Config, new: Config) -> None:
        if new.sections[Storage.section] != old.sections[Storage.section]:
            raise InputError("this change needs a restart", str(old.path), f"[{Storage.section}]")
        for section in {chosen_driver(each.sections).section for each in (old, new)} - {""}:
            network_fits = self.changes.driver.takes_new_network or new.network == old.network
            if not network_fits or new.sections.get(section) != old.sections.get(section):
                raise InputError(f"with [{section}], this change needs a restart", str(old.path))

    def _change_to(self, new: Config) -> None:
        """Devices get only the difference."""
        old, configured = self.config, self.configured
        running = configured.network
        with self._moving_to(new):
            new_network = configured.network != running or new.declared != old.declared
            self.config = new
            configured.declared, configured.loop = new.declared, new.loop
            configured.schemes = new.schemes
            for section in old.sections | new.sections:
                if new_network or new.sections.get(section) != old.sections.get(section):
                    self._change_extension(section, new.sections.get(section))
        self.review_switches()
        self.reconfigure_devices()
        scheme = new.loop.scheme
        retuned = (old.loop.scheme, old.schemes.get(scheme)) != (scheme, new.schemes.get(scheme))
        self.replanner.replan("reload", forced=retuned)

    def _change_extension(self, section: str, settings: Section | None) -> None:
        if running := next((each for each in self.extensions if each.section == section), None):
            if settings is not None and running.reconfigure(settings):
                return
            self.extensions.remove(running)
            running.stop()
        if settings is not None:
            self.extensions.add(extension := self.build_extension(section, settings))
            extension.start()


def _differences(old: Config, new: Config) -> list[str]:
    def parts(config: Config) -> dict[str, object]:
        schemes = {f"scheme.{name}": values for name, values in config.schemes.items()}
        sections = dict(sorted(config.sections.items()))
        return {
            "edgesteer": config.loop,
            "network": config.declared.fixed or config.declared,
            **schemes,
            **sections,
        }

    before, after = parts(old), parts(new)
    return [name for name in before | after if before.get(name) != after.get(name)]
