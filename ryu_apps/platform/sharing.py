"""What other apps in this process have claimed, under either manager."""

from ryu_apps.platform.framework import UPSTREAM, app_manager, cfg
from ryu_apps.platform.settings import Address


def is_foreign_section(name: str) -> bool:
    """Whether an app has registered options in this section. Oslo ignores its case."""
    return name.lower() in map(str.lower, cfg.CONF._groups)


def ryu_serves_on(address: Address) -> bool:
    """Whether upstream Ryu's WSGI server needs this address. It binds after every app has begun."""
    contexts = app_manager.AppManager.get_instance().contexts.values()
    if not (UPSTREAM and any(type(each).__name__ == "WSGIApplication" for each in contexts)):
        return False
    hosts = {host.replace("localhost", "127.0.0.1") for host in (address.host, cfg.CONF.wsapi_host)}
    overlap = len(hosts) == 1 or not hosts.isdisjoint({"0.0.0.0", "::"})
    return overlap and address.port == cfg.CONF.wsapi_port
