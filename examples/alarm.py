"""An alarm on the busiest link, as events and at `GET /v1/alarm`. The section `[alarm]` starts it.

Copy this file to `ryu_apps/northbound/alarm.py`. In `ryu_apps/registry.py`, add this import, and
add this entry to `EXTENSIONS` before that of `Rest`:

    from ryu_apps.northbound.alarm import Alarm

    Entry(Alarm, lambda s, p: Alarm(s, p.events)),
"""

import numpy as np
from pydantic import Field

from rest_api.endpoints import Endpoint, Model, get
from ryu_apps.control import Extension
from te_core.control import EventSink, Section, Turn, measured_loads


class AlarmSettings(Section):
    #: The utilisation above which the alarm is raised.
    threshold: float = Field(0.9, gt=0, le=1)


class AlarmState(Model):
    """The busiest link when traffic was last measured. It is null before the first measurement."""

    raised: bool = False
    link: str | None = None
    utilisation: float | None = None


class Alarm(Extension[AlarmSettings]):
    section = "alarm"
    optional = True

    events: EventSink

    def __post_init__(self) -> None:
        self._state = AlarmState()

    def reconfigure(self, settings: AlarmSettings) -> bool:
        # A new object would forget the alarm, and raise it again or never clear it.
        self.settings = settings
        return True

    def turned(self, turn: Turn) -> None:
        network, threshold = turn.intent.network, self.settings.threshold
        # A link that is not measured has NaN.
        utilisations = measured_loads(network, turn.observation) / network.capacities
        if np.isnan(utilisations).all():
            return
        busiest = int(np.nanargmax(utilisations))
        link, utilisation = network.links[busiest].id, float(utilisations[busiest])
        raised = utilisation > threshold
        if raised and not self._state.raised:
            self.events.warn("alarm", f"{link} is at {utilisation:.0%}, above {threshold:.0%}")
        elif self._state.raised and not raised:
            self.events.info("alarm", f"no link is above {threshold:.0%} any more")
        self._state = AlarmState(raised=raised, link=link, utilisation=utilisation)

    def endpoints(self) -> list[Endpoint]:
        return [get("/v1/alarm", "The alarm on the busiest link", lambda: self._state, AlarmState)]
