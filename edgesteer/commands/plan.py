"""`edgesteer plan`: one scheme on one traffic matrix."""

from time import perf_counter

from edgesteer.app import app
from edgesteer.inputs import DemandsInput, NetworkInput, SchemeInput, grouped
from edgesteer.progress import progress
from edgesteer.report.cautions import warn_uninstallable, warn_unroutable
from edgesteer.report.outputs import Outputs, Warnings
from te_core.model import Observation, igp_splits
from te_core.model.routing import igp_distances
from te_core.schemes.planning import propose


@app.command()
@grouped
def plan(
    network: NetworkInput, demands: DemandsInput, scheme: SchemeInput, outputs: Outputs
) -> None:
    """Work out how to route one traffic matrix, and compare that with shortest paths."""
    from edgesteer.report.plan_result import PlanResult
    from te_core.studies.outcome import assess

    warn = Warnings()
    outputs.check(network.network, demands.demands)
    planner = scheme.make()
    net = network.load(warn)
    matrix = demands.load(net, warn)
    warn_unroutable(net, matrix, warn)
    warn_uninstallable(net, scheme.scheme, warn)
    # Drop the shortest paths cached while reading the input, so that the timing includes them.
    igp_distances.cache_clear()
    igp_splits.cache_clear()
    with progress(f"Planning with {scheme.scheme}"):
        started = perf_counter()
        proposal = propose(planner, net, Observation(matrix), settle=True)
        seconds = perf_counter() - started
        outcome = assess(net, matrix, proposal)
    for notice in proposal.notices:
        warn(notice.message)
    state = planner.describe(net) if outputs.as_json else {}
    outputs.deliver(PlanResult(net, matrix, scheme.scheme, outcome, seconds, state), warn)
