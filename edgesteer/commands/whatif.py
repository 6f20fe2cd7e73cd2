"""`edgesteer whatif`: failures and growth, before and after re-optimising."""

import re
from typing import Annotated

import typer

from edgesteer.app import app
from edgesteer.inputs import DemandsInput, NetworkInput, SchemeInput, grouped
from edgesteer.parallel import ClusterOption, JobsOption, workers
from edgesteer.progress import progress
from edgesteer.report.cautions import warn_uninstallable, warn_unroutable
from edgesteer.report.outputs import Outputs, Warnings
from te_core.errors import InputError

_GROWTH = re.compile(r"\+?(\d{1,6}(?:\.\d*)?|\.\d+) ?(%?)", re.ASCII)


@app.command()
@grouped
def whatif(
    network: NetworkInput,
    demands: DemandsInput,
    scheme: SchemeInput,
    *,
    nodes: Annotated[bool, typer.Option("--nodes", help="Also fail each node.")] = False,
    risk_groups: Annotated[
        bool, typer.Option("--risk-groups", help="Also fail each shared-risk group.")
    ] = False,
    growth: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Also let all demand, and each node's, grow by this much: 30% or 0.3.",
        ),
    ] = None,
    outputs: Outputs,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
) -> None:
    """Fail each cable in turn, and show the load before and after re-optimising, worst first."""
    from edgesteer.report.whatif_result import WhatIfResult
    from te_core.studies import whatif as study
    from te_core.studies.outcome import SchemeSpec

    warn = Warnings()
    share = None if growth is None else _share(growth)
    outputs.check(network.network, demands.demands)
    recipe = SchemeSpec(scheme.scheme, scheme.settings())
    net = network.load(warn)
    matrix = demands.load(net, warn)
    warn_unroutable(net, matrix, warn)
    warn_uninstallable(net, recipe.name, warn)
    scenarios = study.link_failures(net)
    if nodes:
        scenarios += study.node_failures(net)
    if risk_groups:
        if not (groups := study.risk_group_failures(net)):
            warn("--risk-groups adds nothing: no link of the network has risk_groups")
        scenarios += groups
    if share is not None:
        scenarios += study.growth_scenarios(net, matrix, share)
    with workers(jobs, cluster) as pool, progress("Trying scenarios", len(scenarios)) as advance:
        result = study.whatif(net, matrix, recipe, scenarios, run=pool.map, advance=advance)
    for notice in result.intact.proposal.notices:
        warn(notice.message)
    outputs.deliver(WhatIfResult(net, recipe.name, result), warn)


def _share(text: str) -> float:
    if not (match := _GROWTH.fullmatch(text.strip())):
        raise InputError(f"expected a share such as 30% or 0.3, not {text!r}", place="--growth")
    return float(match[1]) / (100 if match[2] else 1)
