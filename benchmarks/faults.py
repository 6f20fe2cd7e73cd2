"""Runs seeded fault schedules against the control logic. Exits with 1 if any breaks a rule."""

from collections import Counter
from typing import Annotated

import typer

from benchmarks.harness import QuickFlag, report, run
from benchmarks.simulation.schedule import Schedule
from benchmarks.simulation.world import Violation
from edgesteer.output import JsonFlag, complain
from edgesteer.parallel import JobsOption, workers
from edgesteer.progress import track


def run_schedule(seed: int) -> tuple[str | None, int, Counter[str]]:
    """What broke, if anything, how many messages were checked, and the faults."""
    schedule, broken = Schedule(seed), None
    try:
        schedule.run()
    except Exception as error:
        cause = error if isinstance(error, Violation) else repr(error)
        broken = f"seed {seed} at {schedule.world.now:.3f} s: {cause}"
        complain("error", broken)
    return broken, schedule.world.messages, schedule.faults


def main(
    schedules: Annotated[int, typer.Option(min=1, help="How many to run.")] = 10_000,
    first: Annotated[int, typer.Option(min=0, help="The first seed.")] = 0,
    quick: QuickFlag = False,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
) -> None:
    seeds = list(range(first, first + (200 if quick else schedules)))
    with workers(jobs, None) as pool:
        runs = list(track(pool.map(run_schedule, seeds), "schedules", len(seeds)))
    violations = [broken for broken, _, _ in runs if broken]
    messages = sum(count for _, count, _ in runs)
    faults = dict(sum((faults for _, _, faults in runs), Counter[str]()))
    results = {"schedules": len(runs), "messages": messages, "faults": faults}
    report({**results, "violations": violations}, as_json)
    raise typer.Exit(bool(violations))


if __name__ == "__main__":
    run(main)
