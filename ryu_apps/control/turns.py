"""The record of one turn of the control loop."""

from dataclasses import dataclass

from te_core.control.decider import Decision
from te_core.control.intent import Intent
from te_core.model.observation import Observation


@dataclass(eq=False)
class Turn:
    number: int
    #: Seconds since the epoch.
    time: float
    #: `interval`, or what made the loop act between intervals.
    cause: str
    intent: Intent
    #: The latest measurement, which only an `interval` turn has taken itself.
    observation: Observation | None
    decision: Decision
    #: The stages: reading counters, deciding, and updating until all devices have confirmed.
    measure_seconds: float
    decide_seconds: float
    update_seconds: float | None = None
