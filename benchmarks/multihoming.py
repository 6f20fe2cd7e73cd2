"""Route control on real switches: an overload, added delay and a silent provider."""

import json
from argparse import ArgumentParser
from typing import Any

from mininet_topos.scenarios._provider_trouble import HEAVY, provider_trouble


def measure(period: float, openflow: str) -> dict[str, Any]:
    """Times are in seconds. All settings but the period are the defaults."""
    with (
        provider_trouble({"period": period}, 600, openflow) as trouble,
        trouble.transfers() as transfers,
    ):
        trouble.offer(HEAVY)
        even = trouble.spell(3)
        trouble.steer()
        relieved = trouble.relieve()
        settling = trouble.spell(25 * period)
        steady = trouble.spell(20 * period)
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


def main() -> None:
    parser = ArgumentParser(prog="scripts/bench multihoming", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="update five times as often")
    parser.add_argument("--openflow", choices=["1.5", "1.3"], default="1.5")
    parser.add_argument("--json", action="store_true", help="print one line")
    arguments = parser.parse_args()
    result = measure(0.2 if arguments.quick else 1.0, arguments.openflow)
    print(json.dumps(result, indent=None if arguments.json else 2))


if __name__ == "__main__":
    main()
