"""Serves `/metrics` in Prometheus's text format."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from prometheus_client import Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from rest_api.endpoints import Endpoint
from rest_api.routes import metrics as routes
from rest_api.routes.status import Status
from ryu_apps.control import Extension, LoopView
from ryu_apps.platform.events import Events
from ryu_apps.platform.framework import hub
from te_core.control import Section, Turn, measured_loads

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

_Rows = Iterable[tuple[Sequence[str], float | None]]


class Metrics(Extension[Section]):
    section = "metrics"

    status: Callable[[], Status]
    loop: LoopView
    host_count: Callable[[], int]
    override_states: Callable[[], Iterable[str]]
    storage_problem: Callable[[], str | None]
    events: Events

    def __post_init__(self) -> None:
        self._process = ProcessCollector(registry=None)
        self._stages = Histogram(
            "edgesteer_stage_seconds",
            "Time to measure, to decide, and to update the switches",
            ["stage"],
            buckets=_SECONDS,
            registry=None,
        )
        self._event_counts: Counter[tuple[str, str]] = Counter()
        self._updating: Turn | None = None
        self.events.listeners.append(lambda e: self._event_counts.update([(e.kind, e.level)]))

    def reconfigure(self, settings: Section) -> bool:
        return True

    def turned(self, turn: Turn) -> None:
        self._note_update()
        self._stages.labels("measure").observe(turn.measure_seconds)
        self._stages.labels("decide").observe(turn.decide_seconds)
        if turn.decision.forwarding is not None:
            self._updating = turn

    def endpoints(self) -> list[Endpoint]:
        return routes.endpoints(self._render)

    def _note_update(self) -> None:
        if self._updating is not None and self._updating.update_seconds is not None:
            self._stages.labels("update").observe(self._updating.update_seconds)
            self._updating = None

    def _render(self) -> bytes:
        self._note_update()
        parts = []
        for family in self._families():
            parts.append(generate_latest(_Only(family)))
            # A large network has thousands of links, so let others run between families.
            hub.sleep(0)
        return b"".join(parts)

    def _families(self) -> Iterator[Metric]:
        status, loop = self.status(), self.loop
        network, turn, observation = loop.network, loop.turn, loop.observation
        turn_age = time.time() - turn.time if turn else None
        unreachable = sum(map(len, status.unreachable.values()))
        about = status.version, status.network, status.scheme
        yield _gauge("info", "What is running", [(about, 1)], "version", "network", "scheme")
        for name, text, value in (
            ("synced", "Whether every switch has confirmed the plan", status.synced),
            ("frozen", "Whether an override has frozen the loop", status.frozen),
            ("paused", "Whether optimisation has paused", bool(status.paused)),
            ("off_plan", "Whether the measured MLU stays above the plan", bool(status.off_plan)),
            ("heavy_flows", "Flows found in slots of their own", status.heavy_flows),
            ("unmeasured_nodes", "Controlled nodes that give no counters", len(status.unmeasured)),
            ("hosts", "Addresses of hosts that were learnt", self.host_count()),
            ("solver_failing", "Whether the latest turn failed", bool(status.problem)),
            ("state_failing", "Whether the latest write failed", bool(self.storage_problem())),
            ("measurement_age_seconds", "Since the last whole one", status.measurement_age),
            ("turn_age_seconds", "Since the latest decision", turn_age),
            ("unreachable_pairs", "Cut off by failures", unreachable),
            ("unprotected_links", "Links with no detour", len(status.unprotected_links)),
        ):
            yield _gauge(name, text, [((), value)])
        mlus = {
            "measured": status.measured_mlu,
            "planned": status.planned_mlu,
            "igp": status.igp_mlu,
        }
        yield _gauge("mlu", "Maximum link utilisation", _by_label(mlus.items()), "of")
        states = Counter(switch.state for switch in status.switches)
        counts = ((state, states[state]) for state in ("absent", "lost", "updating", "synced"))
        yield _gauge("switches", "Switches by sync state", _by_label(counts), "state")
        held = Counter(self.override_states())
        counts = ((state, held[state]) for state in ("pending", "confirmed", "suspended"))
        yield _gauge("overrides", "Overrides by state", _by_label(counts), "state")

        yield _counter("turns", "Decisions taken", [((), status.turns)])
        yield _counter("plans", "Decisions that changed the plan", [((), status.plans)])
        yield _counter("slots_moved", "Slots moved for heavy flows", [((), status.slots_moved)])
        changes = _by_label((switch.name, switch.modifications) for switch in status.switches)
        yield _counter("modifications", "Confirmed rule changes", changes, "switch")
        yield _counter("events", "Events", list(self._event_counts.items()), "kind", "level")

        ids = [link.id for link in network.links]
        planned = turn.decision.expected.loads if turn else np.full(len(ids), np.nan)
        for name, text, values in (
            ("link_load_bps", "Measured load", measured_loads(network, observation)),
            ("link_planned_bps", "Planned load", planned),
            ("link_capacity_bps", "Capacity, with overrides", network.capacities),
            ("link_up", "Whether it is neither failed nor drained", network.up),
        ):
            yield _gauge(name, text, _by_label(zip(ids, values.tolist(), strict=True)), "link")
        yield from self._stages.collect()
        yield from self._process.collect()


class _Only:
    """A collector of one family."""

    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


def _by_label(values: Iterable[tuple[str, float | None]]) -> _Rows:
    return (((label,), value) for label, value in values)


def _gauge(name: str, text: str, rows: _Rows, *labels: str) -> Metric:
    return _filled(GaugeMetricFamily(f"edgesteer_{name}", text, labels=labels), rows)


def _counter(name: str, text: str, rows: _Rows, *labels: str) -> Metric:
    return _filled(CounterMetricFamily(f"edgesteer_{name}", text, labels=labels), rows)


def _filled(family: Any, rows: _Rows) -> Metric:
    """An unknown value gets no sample, so that it is not mistaken for zero."""
    for labels, value in rows:
        if value is not None and not np.isnan(value):
            family.add_metric(labels, value)
    filled: Metric = family
    return filled
