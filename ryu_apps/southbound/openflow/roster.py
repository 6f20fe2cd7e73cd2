"""The switches that are connected: who may join, and who hears of what they report."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ryu_apps.control import DeviceError
from ryu_apps.platform.framework import hub
from ryu_apps.southbound.openflow.reading import read_rules
from ryu_apps.southbound.openflow.session import Backlog, RejectedError, Session, text
from ryu_apps.southbound.openflow.switch import change_rules
from te_core.control import Configured, EventSink
from te_core.model import End
from te_core.targets.openflow.pipeline import CONTROLLER_TABLE
from te_core.targets.openflow.punting import exceeded_mtu, punting_rules
from te_core.targets.openflow.rules import COOKIE, Features, RuleSet


@dataclass(eq=False)
class Member:
    """A switch that may join. It need not be in the network yet."""

    session: Session
    dpid: int
    name: str
    features: Features
    #: What it held when it was greeted, or when the network last changed. None if not known.
    rules: RuleSet | None = None


class PacketIn(NamedTuple):
    end: End
    frame: bytes
    #: Whether our pipeline could not forward it. If not, an extension or another app asked for it.
    punted: bool
    #: If this is the copy of a packet that is too big for the port it was sent to, that MTU.
    mtu: int = 0


class Listener:
    """Calls come on the event loop, and must not block."""

    def joined(self, member: Member) -> None: ...
    def left(self, member: Member) -> None: ...
    def ports_changed(self, member: Member) -> None: ...
    def frame_arrived(self, arrival: PacketIn) -> None: ...


@dataclass(eq=False)
class Roster:
    configured: Configured
    events: EventSink
    members: dict[int, Member] = field(default_factory=dict)
    listeners: list[Listener] = field(default_factory=list)
    #: False if another driver runs the network, in which case no switch is admitted.
    open: bool = False
    _sessions: dict[Any, Session] = field(default_factory=dict)
    _backlog: Backlog = field(default_factory=Backlog)
    _strangers: set[Session] = field(default_factory=set)

    @property
    def greeting(self) -> int:
        """How many switches have connected, but are neither members nor strangers yet."""
        return len(self._sessions) - len(self.members) - len(self._strangers)

    def describe(self, end: End) -> str:
        return f"port {end.port} of {self.name(end.dpid)}"

    def name(self, dpid: int) -> str:
        """What the user calls a switch."""
        network = self.configured.network
        if dpid in network.by_dpid:
            return network.names[network.by_dpid[dpid]]
        return self.members[dpid].name if dpid in self.members else f"{dpid:#x}"

    def send_frame(self, dpid: int, frame: bytes, *ports: int) -> bool:
        """False if the switch is away or backed up."""
        return dpid in self.members and self.members[dpid].session.send_frame(frame, *ports)

    def review(self) -> None:
        """The file has changed, and with it perhaps who may join."""
        for member in list(self.members.values()):
            if not self.configured.declared.admits(member.dpid, member.name):
                self._dismiss(member.session)
                self._strangers.add(member.session)
        while self._strangers:
            hub.spawn(self._admit, self._strangers.pop())

    def connected(self, datapath: Any) -> None:
        session = Session(datapath, self.configured.loop.switch_timeout, self._backlog)
        self._sessions[datapath] = session
        hub.spawn(self._admit, session)

    def disconnected(self, datapath: Any) -> None:
        if session := self._sessions.pop(datapath, None):
            session.close()
            self._strangers.discard(session)
            self._dismiss(session)

    def replied(self, message: Any) -> None:
        if session := self._sessions.get(message.datapath):
            session.take_reply(message)

    def error_arrived(self, message: Any) -> None:
        session = self._sessions.get(message.datapath)
        if session and not session.take_error(message):
            cause = session.describe_error(message)
            self.events.warn("openflow-error", f"{session.address} reported {cause}")

    def port_changed(self, message: Any) -> None:
        if member := self._sender(message):
            for listener in self.listeners:
                listener.ports_changed(member)

    def frame_arrived(self, message: Any) -> None:
        if member := self._sender(message):
            fields = dict(message.match.items())
            punted = (message.cookie, message.table_id) == (COOKIE, CONTROLLER_TABLE)
            end, mtu = End(member.dpid, fields.get("in_port", 0)), fields.get("metadata", 0)
            arrival = PacketIn(end, bytes(message.data), punted, exceeded_mtu(mtu))
            for listener in self.listeners:
                listener.frame_arrived(arrival)

    def _sender(self, message: Any) -> Member | None:
        member = self.members.get(message.datapath.id)
        return member if member and member.session.datapath is message.datapath else None

    def _admit(self, session: Session) -> None:
        try:
            member = _introduction(session)
            if self._is_stranger(member) or self._is_duplicate(member):
                return
            member.rules = self._prepare(member)
        except DeviceError as error:
            self.events.warn("switch-error", f"{self.name(session.datapath.id)}: {error}")
            session.close()
            return
        # A reload, or another switch with this dpid, may have come meanwhile.
        if self._is_duplicate(member) or not session.open or self._is_stranger(member):
            return
        self.members[member.dpid] = member
        for listener in self.listeners:
            listener.joined(member)

    def _is_stranger(self, member: Member) -> bool:
        if self.open and self.configured.declared.admits(member.dpid, member.name):
            return False
        if member.session.open:
            self._strangers.add(member.session)
        self.events.warn(
            "unknown-switch",
            f"the switch {member.name} at {member.session.address} has dpid {member.dpid:#x}, "
            "which is not in the network file: it gets no rules until the file lists it",
        )
        return True

    def _is_duplicate(self, member: Member) -> bool:
        session = member.session
        while first := self.members.get(member.dpid):
            if _answers(first.session):
                self.events.warn(
                    "duplicate-dpid",
                    f"the switches at {first.session.address} and {session.address} both claim "
                    f"dpid {member.dpid:#x} ({self.name(member.dpid)}): the second, "
                    f"{member.name}, is refused",
                )
                session.close()
                return True
            self._dismiss(first.session)
        return False

    def _prepare(self, member: Member) -> RuleSet | None:
        """Read the switch, and add what it lacks to pass frames up. That changes no forwarding."""
        try:
            found = self._with_meters(member, read_rules(member.session))
            wanted = replace(found, flows={**punting_rules(member.features).flows, **found.flows})
            change_rules(member.session, found, wanted)
        except DeviceError as error:
            if not member.session.open:
                raise
            # The switch still joins, so that its update is retried and its status says why.
            self.events.warn("switch-error", f"{self.name(member.dpid)}: {error}")
            return None
        return wanted

    def _with_meters(self, member: Member, found: RuleSet) -> RuleSet:
        """Just try: what a switch says of its meters does not tell whether it takes our ids."""
        wanted = replace(found, meters={**punting_rules(member.features).meters, **found.meters})
        try:
            change_rules(member.session, found, wanted)
        except RejectedError as error:
            member.features = member.features._replace(meters=False)
            self.events.warn(
                "no-meters",
                f"{self.name(member.dpid)} takes no meters ({error}), so a host that floods the "
                "controller is limited only once that has been noticed",
            )
            return read_rules(member.session)
        return wanted

    def _dismiss(self, session: Session) -> None:
        member = self.members.get(session.datapath.id)
        if member and member.session is session:
            del self.members[member.dpid]
            for listener in self.listeners:
                listener.left(member)


def _introduction(session: Session) -> Member:
    """Open vSwitch has the extensions, but no way to ask for them, so go by the maker's name."""
    parser, datapath = session.parser, session.datapath
    ((description,),) = session.ask(parser.OFPDescStatsRequest(datapath))
    maker = str(description.mfr_desc) + str(description.hw_desc)
    open_vswitch = "Nicira" in maker or "Open vSwitch" in maker
    features = Features(
        hash_basis=open_vswitch and session.is_v15,
        hairpin=open_vswitch,
        inspection=open_vswitch,
        meters=True,
    )
    # Mininet describes a switch by its name, and a bridge's own port has the bridge's name.
    own_port = datapath.ports.get(session.ofproto.OFPP_LOCAL)
    names = (text(description.dp_desc), text(own_port.name) if own_port else "")
    usable = (name for name in names if name not in ("", "None", "none") and name.isprintable())
    return Member(session, datapath.id, next(usable, f"{datapath.id:#x}")[:64], features)


def _answers(session: Session) -> bool:
    """Whether the session is alive. A rebooted switch leaves a dead one, which must be replaced."""
    try:
        session.apply([[]])
    except DeviceError:
        return False
    return True
