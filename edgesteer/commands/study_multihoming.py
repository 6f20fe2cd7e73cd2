"""`edgesteer study multihoming`."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from edgesteer.app import study
from edgesteer.inputs import SeedOption
from edgesteer.output import JsonFlag, print_json, stdout, table
from edgesteer.parallel import ClusterOption, JobsOption, workers
from edgesteer.progress import track
from edgesteer.report.plotting import PlotOption, check_plot, figure
from te_core.errors import InputError

if TYPE_CHECKING:
    from te_core.schemes.multihoming.study.experiments import Dynamics

_METHODS = {"even": "even split", "user_optimal": "user-optimal", "optimal": "optimal"}
# Each measure's heading, and the factor from its JSON unit to the heading's.
_MEASURES = {
    "cost": ("Cost (Mbit)", 1e-6),
    "loss": ("Loss (%)", 100),
    "delay": ("Delay (ms)", 1e3),
    "max_utilisation": ("Highest utilisation", 1),
    "mean_utilisation": ("Mean utilisation", 1),
}
_SCENARIOS = {
    "cold_start": "Cold start",
    "added_delay": "+50 ms on 30% of paths",
    "cut_paths": "30% of paths cut",
}


@study.command()
def multihoming(
    size: Annotated[
        str, typer.Option(metavar="AxB", help="Sites by providers, for the costs.")
    ] = "8x2",
    dynamics_size: Annotated[
        str, typer.Option(metavar="AxB", help="Sites by providers, for the runs over time.")
    ] = "8x3",
    arrivals: Annotated[
        Literal["poisson", "pareto"], typer.Option(help="How packets reach a queue.")
    ] = "poisson",
    queueing_delay: Annotated[
        bool,
        typer.Option(
            "--queueing-delay", help="Count the wait in the 250 ms buffers, as the paper does not."
        ),
    ] = False,
    topologies: Annotated[int, typer.Option(min=1, help="Random topologies.")] = 7,
    matrices: Annotated[int, typer.Option(min=1, help="Traffic matrices a topology.")] = 5,
    step: Annotated[float, typer.Option(help="The step size of the runs over time.")] = 0.02,
    fixed_step: Annotated[
        bool, typer.Option("--fixed-step", help="Never shorten that step, as in the paper.")
    ] = False,
    seed: SeedOption = 0,
    plot: PlotOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonFlag = False,
) -> None:
    """Compare user-optimal route control with an even split, greedy control and the optimum."""
    from te_core.schemes.multihoming.study.dynamics import GradientProjection
    from te_core.schemes.multihoming.study.experiments import (
        Size,
        compare_costs,
        run_dynamics,
        study_curve,
    )

    sizes = Size.parse(size), Size.parse(dynamics_size)
    if not 0 < step <= 1:
        raise InputError(f"the step must be above 0 and at most 1, not {step}")
    check_plot(plot)
    curve = study_curve(arrivals, queueing_delay=queueing_delay)
    with workers(jobs, cluster) as pool:

        def run(function: Callable[[Any], Any], items: Iterable[Any], /) -> Iterator[Any]:
            batch = list(items)
            return track(pool.map(function, batch), "Simulating", len(batch))

        loads = compare_costs(sizes[0], curve, seed, topologies, matrices, run)
        ours = GradientProjection(step, adaptive=not fixed_step)
        dynamics = run_dynamics(sizes[1], curve, seed, ours, topologies, run)
    result = {
        "size": str(sizes[0]),
        "dynamics_size": str(sizes[1]),
        "arrivals": arrivals,
        "queueing_delay": queueing_delay,
        "instances": topologies * matrices,
        "seed": seed,
        "loads": loads,
        **dynamics.summary(),
    }
    if plot:
        _draw(plot, dynamics)
    if json:
        print_json(result)
    else:
        _show_costs(result)
        _show_dynamics(result)


def _show_costs(result: dict[str, Any]) -> None:
    loads = result["loads"]
    rows = [
        ["" if row else heading, name, *(f"{at[measure][method] * factor:.3f}" for at in loads)]
        for measure, (heading, factor) in _MEASURES.items()
        for row, (method, name) in enumerate(_METHODS.items())
    ]
    rows.append(["Above the optimum", "user-optimal", *(f"{at['gap']:.2%}" for at in loads)])
    rows.append(["", "worst instance", *(f"{at['worst_gap']:.2%}" for at in loads)])
    title = f"{result['size']}, {result['arrivals']} arrivals, {result['instances']} instances"
    stdout.print(table(title, ["Load", "", *(f">{at['load']:.0%}" for at in loads)], rows))
    if not result["queueing_delay"]:
        stdout.print(
            "As in the paper's table, queues lose packets but add no delay. With "
            "--queueing-delay, user-optimal routing is further from the optimum under overload.\n"
        )


def _show_dynamics(result: dict[str, Any]) -> None:
    runs = [(_SCENARIOS[run["name"]], run) for run in result["scenarios"]]
    runs += [(f"Cold start, step {run['step']:g}", run) for run in result["step_sizes"]]
    rows = [
        [
            name,
            "never" if run["converged_seconds"] is None else f"{run['converged_seconds']:.0f} s",
            f"{run['mostly_done_seconds']:.0f} s",
            f"{run['first_virtual_delay'] * 1e3:.1f} to {run['final_virtual_delay'] * 1e3:.1f} ms",
        ]
        for name, run in runs
    ]
    columns = ["Scenario", ">Within 5 ms", ">90% of gain", ">Mean virtual delay"]
    stdout.print(table(f"Convergence on {result['dynamics_size']} at 110%", columns, rows))
    rows = [
        [
            f"{at['load']:.0%}",
            _METHODS.get(control, control),
            f"{at[control]['oscillating']} of {at['instances']}",
            f"{at[control]['virtual_delay'] * 1e3:.1f} ms",
            f"{at[control]['swing'] * 1e3:.1f} ms",
            f"{at[control]['moved_per_second']:.2%}",
        ]
        for at in result["oscillation"]
        for control in ("greedy", "user_optimal")
    ]
    columns = ["Load", "Control", ">Oscillates", ">Virtual delay", ">Swing", ">Moved a second"]
    stdout.print(
        table(
            "From random paths, with figures from where greedy control swings most", columns, rows
        )
    )


def _draw(path: Path, dynamics: "Dynamics") -> None:
    panels = {_SCENARIOS[name]: {"": run} for name, run in dynamics.scenarios.items()}
    panels["Step sizes"] = {f"{step:g}": run for step, run in dynamics.step_sizes.items()}
    for load, _, _, runs in dynamics.comparisons:
        named = {_METHODS.get(control, control): run for control, run in runs.items()}
        panels[f"Where greedy swings most, at {load:.0%}"] = named
    with figure(path, 12, 6.5) as drawing:
        for axes, (title, lines) in zip(drawing.subplots(2, 3).flat, panels.items(), strict=True):
            for label, run in lines.items():
                axes.plot(run.column("time"), run.column("mean_virtual_delay") * 1e3, label=label)
                if len(lines) == 1 and run.converged_after is not None:
                    axes.axvline(run.converged_after, color="grey", ls=":", label="within 5 ms")
            axes.set(title=title, xlabel="Seconds", ylabel="Mean virtual delay (ms)", yscale="log")
            low, high = axes.get_ylim()
            if high < 20 * low:
                axes.set_yscale("linear")
            else:
                # The style switches off the mathematical text that a log axis would use.
                axes.yaxis.set_major_formatter("{x:g}")
            if title == "Step sizes":
                axes.set_xlim(0, 60)
            if axes.get_legend_handles_labels()[1]:
                axes.legend(frameon=True, edgecolor="white")
