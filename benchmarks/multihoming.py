"""Route control on real switches: an overload, added delay and a silent provider."""

from typing import Annotated, Any

import typer

from benchmarks.harness import QuickFlag, report, run
from edgesteer.output import JsonFlag
from mininet_topos.scenarios._provider_faults import HEAVY, provider_faults


def measure(period: float, openflow: str) -> dict[str, Any]:
    """Times are in seconds. All settings but the period are the defaults."""
    with (
        provider_faults({"period": period}, 600, openflow) as trouble,
        trouble.transfers() as transfers,
    ):
        trouble.offer(HEAVY)
        even = trouble.measure(3)
        trouble.steer()
        relieved = trouble.relieve()
        settling = trouble.measure(25 * period)
        steady = trouble.measure(20 * period)
        moved = trouble.slow_red(leaving=0.5)
        outage = trouble.silence_blue()
        returned = trouble.restore_blue(taking=0.1)
        return {
            "period": period,
            "openflow": openflow,
            "even": even._asdict(),
            "overload_ended_seconds": relieved,
            "settling": settling._asdict(),
            "steady": steady._asdict(),
            "delay_majority_moved_seconds": moved,
            "silent_provider_loss_seconds": outage,
            "recovered_tenth_seconds": returned,
            "tcp": transfers.finish()._asdict(),
            "probes": trouble.controller.get("/v1/multihoming/probes"),
        }


def main(
    openflow: Annotated[str, typer.Option(help="1.5 or 1.3.")] = "1.5",
    quick: QuickFlag = False,
    as_json: JsonFlag = False,
) -> None:
    report(measure(0.2 if quick else 1.0, openflow), as_json)


if __name__ == "__main__":
    run(main)
