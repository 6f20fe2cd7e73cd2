"""The Ryu application: `ryu-manager ryu_apps.controller [--config-file edgesteer.conf]`."""

import os
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, cast

from ryu_apps.config import load_config
from ryu_apps.control.worker import relax_collector
from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import App, handler, ofp_event, ofproto13, ofproto15
from ryu_apps.platform.tls import check_openflow_tls
from ryu_apps.runtime import Runtime
from te_core.errors import EdgesteerError, InputError

_DEFAULT_PORTS = 6653, 6633
_REPLIES = [
    getattr(ofp_event, f"EventOFP{name}Reply")
    for name in (
        *("Barrier", "DescStats", "PortStats", "FlowStats", "FlowDescStats", "GroupDescStats"),
        *("GroupStats", "MeterStats", "MeterConfigStats", "MeterDescStats"),
    )
]


_Handler = Callable[[Any, Any], None]


def _on(events: Any, *states: str) -> Callable[[_Handler], _Handler]:
    decorator = handler.set_ev_cls(events, list(states) or handler.MAIN_DISPATCHER)
    return cast(Callable[[_Handler], _Handler], decorator)


class Edgesteer(App):  # type: ignore[misc]
    """Passes Ryu's events to the runtime, and does nothing else."""

    OFP_VERSIONS: ClassVar = [ofproto13.OFP_VERSION, ofproto15.OFP_VERSION]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # Ryu would otherwise listen on every address.
        self.CONF.set_default("ofp_listen_host", "127.0.0.1")
        events = Events()
        try:
            config = load_config(self._config_file(), lambda text: events.warn("network", text))
            check_openflow_tls(self.CONF, config.path)
            self._check_port()
            relax_collector()
            self.runtime = Runtime(config, events)
            self.runtime.start()
        except EdgesteerError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)

    def close(self) -> None:
        self.runtime.stop()

    @_on(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def _state_changed(self, event: Any) -> None:
        if event.state == handler.MAIN_DISPATCHER:
            self.runtime.roster.connected(event.datapath)
        else:
            self.runtime.roster.disconnected(event.datapath)

    @_on(_REPLIES)
    def _replied(self, event: Any) -> None:
        self.runtime.roster.replied(event.msg)

    @_on(ofp_event.EventOFPErrorMsg)
    def _error_arrived(self, event: Any) -> None:
        self.runtime.roster.error_arrived(event.msg)

    @_on(ofp_event.EventOFPPortStateChange)
    def _port_changed(self, event: Any) -> None:
        self.runtime.roster.port_changed(event)

    @_on(ofp_event.EventOFPPacketIn)
    def _frame_arrived(self, event: Any) -> None:
        self.runtime.roster.frame_arrived(event.msg)

    def _config_file(self) -> Path | None:
        return Path(self.CONF.config_file[-1]).expanduser() if self.CONF.config_file else None

    def _check_port(self) -> None:
        """Refuse a busy port. Ryu would share it, and each controller would get some switches."""
        options = self.CONF
        host = options.ofp_listen_host
        port = options.ofp_ssl_listen_port if options.ctl_cert else options.ofp_tcp_listen_port
        if not port and options.ofp_ssl_listen_port:
            file = self._config_file()
            raise InputError(
                "TLS for switches needs this too", str(file) if file else None, "[DEFAULT] ctl_cert"
            )
        for number in [port] if port else _DEFAULT_PORTS:
            try:
                family = socket.AF_INET6 if ":" in host else socket.AF_INET
                socket.create_server((host, number), family=family).close()
            except OSError as error:
                code = error.errno
                cause = os.strerror(code) if code and code > 0 else error.strerror
                message = f"cannot listen for switches on {host}:{number}: {cause}"
                raise EdgesteerError(message) from None
