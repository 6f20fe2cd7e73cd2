"""Apps as users write them for Ryu."""

WATCHER = """
import json
from pathlib import Path

from ryu import cfg
from ryu.base import app_manager
from ryu.controller import dpset, ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.lib.packet import ethernet, packet
from ryu.topology.api import get_link, get_switch


class Watcher(app_manager.RyuApp):
    _CONTEXTS = {"dpset": dpset.DPSet}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.CONF.register_opt(cfg.StrOpt("report"), group="watcher")
        self.dpset, self.ethertypes = kwargs["dpset"], set()
        self.threads.append(hub.spawn(self.watch))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        frame = packet.Packet(event.msg.data)
        self.ethertypes.add(frame.get_protocol(ethernet.ethernet).ethertype)

    def watch(self):
        draft = Path(self.CONF.watcher.report + ".new")
        while self.is_active:
            seen = {
                "switches": sorted(switch.dp.id for switch in get_switch(self)),
                "links": sorted([link.src.dpid, link.dst.dpid] for link in get_link(self)),
                "datapaths": sorted(self.dpset.dps),
                "ethertypes": sorted(self.ethertypes),
            }
            draft.write_text(json.dumps(seen))
            draft.replace(self.CONF.watcher.report)
            hub.sleep(0.1)
"""


def app(head="", body="pass", name="Mine"):
    """The source of an app, with `head` at the top of its module and `body` in its class."""
    imports = "from ryu import cfg\nfrom ryu.base import app_manager"
    return f"{imports}\n{head}\nclass {name}(app_manager.RyuApp):\n    {body}\n"
