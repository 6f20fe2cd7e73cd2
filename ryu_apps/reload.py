"""Changes the running controller over to a configuration that has been read again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from rest_api.routes.reload import Reloaded
from ryu_apps.config import Config, load_config
from ryu_apps.control import Driver, Extension, Extensions, Replanner
from ryu_apps.control.runner import LoopRunner
from ryu_apps.northbound.rest import Rest, RestSettings
from ryu_apps.platform.framework import hub
from ryu_apps.registry import chosen_driver
from ryu_apps.state.storage import Storage
from te_core.control import Configured, EventSink, Section
from te_core.errors import EdgesteerError, InputError
from te_core.model import Network


@dataclass(eq=False)
class Reloader:
    config: Config
    configured: Configured
    extensions: Extensions
    build_extension: Callable[[str, Section], Extension[Any]]
    runner: LoopRunner
    driver: Driver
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
            network_fits = self.driver.takes_new_network or new.network == old.network
            if not network_fits or new.sections.get(section) != old.sections.get(section):
                raise InputError(f"with [{section}], this change needs a restart", str(old.path))

    def _change_to(self, new: Config) -> None:
        """Devices get only the difference."""
        old, configured = self.config, self.configured
        new_network = new.network != old.network
        if rewired := _wiring(new.network) != _wiring(old.network):
            self.runner.stop()
        self.config = new = new if new_network else replace(new, network=old.network)
        configured.network, configured.loop, configured.schemes = new.network, new.loop, new.schemes
        if rewired:
            self.runner.start()
            self.driver.start()
        for section in old.sections | new.sections:
            if new_network or new.sections.get(section) != old.sections.get(section):
                self._change_extension(section, new.sections.get(section))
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


def _wiring(network: Network) -> object:
    """What positions, rules and counters depend on. If it changes, the loop must start afresh."""
    ends = [(ln.id, ln.source, ln.target, ln.source_port, ln.target_port) for ln in network.links]
    return [replace(node, position=None, transit=True) for node in network.nodes], ends


def _differences(old: Config, new: Config) -> list[str]:
    def parts(config: Config) -> dict[str, object]:
        schemes = {f"scheme.{name}": values for name, values in config.schemes.items()}
        sections = dict(sorted(config.sections.items()))
        return {"edgesteer": config.loop, "network": config.network, **schemes, **sections}

    before, after = parts(old), parts(new)
    return [name for name in before | after if before.get(name) != after.get(name)]
