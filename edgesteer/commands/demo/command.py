"""`edgesteer demo`: run one of the lab's scenarios."""

from dataclasses import asdict
from typing import Annotated

import typer

from edgesteer.app import app
from edgesteer.inputs import SchemeFlags, SocketFlags, grouped
from edgesteer.output import JsonFlag, print_json, stderr, stdout
from mininet_topos.scenarios import Options, scenario, scenario_names
from te_core.errors import InputError
from te_core.schemes.registry import DEFAULT_SCHEME

_LONGEST = 24 * 3600


@app.command()
@grouped
def demo(
    flags: SchemeFlags,
    traffic: SocketFlags,
    name: Annotated[
        str, typer.Argument(metavar="SCENARIO", help=f"One of {', '.join(scenario_names())}.")
    ] = "abilene",
    scheme: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the scenario's own.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="How long to play traffic, if the loop is quick enough.")
    ] = None,
    openflow: Annotated[str, typer.Option(metavar="1.5|1.3", help="The version to speak.")] = "1.5",
    as_json: JsonFlag = False,
) -> None:
    """Watch real packets being rebalanced in an emulated network. Needs root on Linux."""
    from edgesteer.commands.demo.live_view import LiveView
    from mininet_topos.errors import require

    if seconds is not None and not 0 < seconds <= _LONGEST:
        raise InputError(f"must be above 0 and at most {_LONGEST}", place="--seconds")
    if flags.assignments and scheme is None and name != "abilene":
        raise InputError("name the scheme too, with --scheme", place="--set")
    tuned = scheme or DEFAULT_SCHEME
    settings = flags.settings_for([tuned])[tuned]
    options = Options(scheme, settings, seconds, openflow, traffic.sockets())
    if name in scenario_names():
        require()
    run = scenario(name)
    with LiveView(stderr if as_json else stdout) as view:
        outcome = run(options, view)
        fate = "were retransmissions" if traffic.tcp else "lost"
        view.say(f"{outcome.packets_sent} packets were sent, and {outcome.packets_lost} {fate}.")
    if as_json:
        document = asdict(outcome)
        print_json({"scenario": name, **document.pop("more"), **document})
