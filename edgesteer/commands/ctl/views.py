"""The controller's REST answers, formatted for a terminal."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

from edgesteer.output import complain, printable, stdout, table
from te_core.units import format_duration, format_rate

Document = dict[str, Any]
_CHANGES_SHOWN = 15
_NO_SWITCH = "No switch has connected."
_GUESSES = "port_speed", "assumed"


def status(answer: Document) -> None:
    behind = [switch for switch in answer["switches"] if switch["state"] != "synced"]
    count, age = len(answer["switches"]), answer["measurement_age"]
    mlus = (f"{_share(answer[f'{of}_mlu'])} {of}" for of in ("measured", "planned"))
    name = answer["network"] or "network"
    _say(f"{name}: scheme {answer['scheme']}" + ", frozen" * answer["frozen"])
    _say(f"MLU       {', '.join(mlus)}, {_share(answer['igp_mlu'])} under the IGP")
    _say(f"Measured  {'not yet' if age is None else f'{age:.1f} s ago'}")
    _say(
        f"Loop      a turn every {format_duration(answer['interval'])}; {answer['turns']} turns, "
        f"{answer['plans']} plans; latest: {answer['decision'] or 'none'}"
    )
    _say(f"Switches  {count - len(behind)} of {count} in sync" if count else _NO_SWITCH)
    # A controller of the first release has none of these fields.
    if answer.get("off_plan"):
        _say(f"Off plan  {answer['off_plan']}")
    if answer.get("paused"):
        _say(f"Paused    {answer['paused']}")
    if answer.get("unmeasured"):
        _say(f"Counters  none from {', '.join(answer['unmeasured'])}")
    if answer["problem"]:
        _say(f"Problem   {answer['problem']}")
    for source, destinations in answer["unreachable"].items():
        _say(f"Cut off   {source} from {', '.join(destinations)}")
    if behind:
        switches({"switches": behind})


def switches(answer: Document) -> None:
    columns = "name", "state", "dpid", "address", "protocol", "modifications", "problem"
    rows = (
        ["" if switch[column] is None else str(switch[column]) for column in columns]
        for switch in answer["switches"]
    )
    _table([column.capitalize() for column in columns], rows, _NO_SWITCH)


def links(answer: Document) -> None:
    rows = (
        [
            link["id"] + " (out of use)" * (not link["up"]),
            _capacity(link),
            *(_rate(link[name]) for name in ("load_bps", "planned_bps")),
            _share(link["utilisation"]),
        ]
        for link in sorted(answer["links"], key=lambda link: -(link["utilisation"] or 0))
    )
    columns = "Link", ">Capacity", ">Measured", ">Planned", ">Utilisation"
    _table(columns, rows, "There are no links.")
    if any(link["capacity_source"] in _GUESSES for link in answer["links"]):
        remedy = "state them in a network file, or set [edgesteer] default_capacity"
        complain("warning", f"the capacities marked ? are guesses: {remedy}")


def hosts(answer: Document) -> None:
    rows = (
        [
            each["address"] + " (router)" * each["router"],
            each["mac"],
            each["node"],
            str(each["port"]),
        ]
        for each in answer["hosts"]
    )
    _table(["Address", "MAC", "Node", ">Port"], rows, "No host has been heard yet.")


def demands(answer: Document) -> None:
    largest_first = sorted(answer["demands"], key=lambda demand: -demand["rate_bps"])
    rows = ([d["source"], d["destination"], _rate(d["rate_bps"])] for d in largest_first)
    _table(["Source", "Destination", ">Rate"], rows)


def route(answer: Document) -> None:
    notes = [f"{_rate(answer['rate_bps'])} measured", *["pinned"] * answer["pinned"]]
    if answer["limit_bps"] is not None:
        notes.append(f"limited to {_rate(answer['limit_bps'])}")
    _say(f"{answer['source']} to {answer['destination']}: {', '.join(notes)}")
    rows = [
        [
            _share(path["fraction"]),
            " > ".join(path["nodes"]),
            format_duration(path["delay"]),
            _share(path["utilisation"]),
        ]
        for path in answer["paths"]
    ]
    _table([">Share", "Path", ">Delay", ">Busiest link"], rows, "There is no path.")


def rules(answer: Document) -> None:
    for rule in answer["rules"]:
        _say(rule["text"])


def history(answer: Document) -> None:
    rows = [
        [
            _clock(each["time"]),
            each["cause"],
            f"{_share(each['former_mlu'])} > {_share(each['predicted_mlu'])}",
            f"{_share(each['measured_mlu_before'])} > {_share(each['measured_mlu_after'])}",
        ]
        for each in reversed(answer["decisions"])
    ]
    _table(["Time", "Cause", ">Predicted MLU", ">Measured MLU"], rows, "There is no plan yet.")


def events(answer: Document) -> None:
    for event in answer["events"]:
        print(event_line(event))


def event_line(event: Document) -> str:
    level = "warning: " if event["level"] == "warning" else ""
    return _one_line(f"{_clock(event['time'])}  {level}{event['kind']}: {event['message']}")


def overrides(answer: Document) -> None:
    rows = [
        [
            str(each["id"]),
            each["summary"],
            ": ".join(filter(None, [each["state"], each["problem"]])),
            _clock(each["expires"]) if each["expires"] else "never",
            each["reason"],
        ]
        for each in answer["overrides"]
    ]
    _table([">Id", "Override", "State", "Expires", "Reason"], rows, "There are no overrides.")


def override(answer: Document) -> None:
    _say(f"Override {answer['id']} is {answer['state']}: {answer['summary']}")


def removal(answer: Document) -> None:
    removed = ", ".join(map(str, answer["removed"]))
    state = "confirmed" if answer["confirmed"] else "pending"
    _say(f"Deleted override {removed} ({state})" if removed else "There are no overrides.")


def preview(answer: Document) -> None:
    _say(
        f"Dry run: the MLU would go from {_share(answer['mlu_before'])} to {_share(answer['mlu'])}"
    )
    if answer["modifications"] is not None:
        _say(f"{answer['modifications']} rule changes on {len(answer['switches'])} switches")

    def shift(link: Document) -> float:
        return float(abs(link["load_bps"] - link["before_bps"]) / link["capacity_bps"])

    changed = sorted((link for link in answer["links"] if shift(link) > 5e-4), key=shift)[::-1]
    rows = [
        [
            link["id"],
            _rate(link["before_bps"]),
            _rate(link["load_bps"]),
            _share(link["utilisation"]),
        ]
        for link in changed[:_CHANGES_SHOWN]
    ]
    _table(["Link", ">Now", ">Then", ">Utilisation"], rows, "No link's load would change.")
    if len(changed) > _CHANGES_SHOWN:
        _say(f"{len(changed) - _CHANGES_SHOWN} more links would change less.")
    for each in answer["suspends"]:
        complain("warning", f"override {each['id']} would be suspended: {each['problem']}")
    _warn(answer)


def reloaded(answer: Document) -> None:
    _say(f"Reloaded: {', '.join(answer['changed']) or 'nothing'} changed")
    _warn(answer)


def _warn(answer: Document) -> None:
    for warning in answer["warnings"]:
        complain("warning", warning)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]], empty: str = "") -> None:
    if listed := list(rows):
        shown = table("", columns, listed)
        for column in shown.columns:
            # Wrap long ids, because a truncated id cannot be copied into the next command.
            column.overflow = "fold"
        # The first column names the row, so the others wrap first.
        shown.columns[0].no_wrap = max(len(row[0]) for row in listed) <= stdout.width // 3
        stdout.print(shown)
    else:
        _say(empty or "There is none.")


def _say(text: str) -> None:
    print(_one_line(text))


def _one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def _rate(value: float | None) -> str:
    return "-" if value is None else format_rate(value)


def _capacity(link: Document) -> str:
    """The network file goes unnamed, so that long ids still fit in 80 columns."""
    rate, source = _rate(link["capacity_bps"]), link["capacity_source"]
    return rate if source in ("file", None) else f"{rate} ({source}{'?' * (source in _GUESSES)})"


def _clock(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))
