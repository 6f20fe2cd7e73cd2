// The schemes that decide splits: their MLU, its lower bound, and the critical links that set it.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { delay, percent } from "./format.js";
import { reading } from "./readings.js";
import { state } from "./state.js";
import { facts, linkButton, meter, note, section, table, whenLoaded } from "./widgets.js";

export function solverView() {
  const scheme = cached(url("scheme"));
  const bottleneck = (scheme.data?.state.bottleneck ?? []).filter((each) => state.network.links.has(each.link));
  const row = ({ link, price }) => [link, linkButton(link), percent(price), meter(reading(state.network.links.get(link)))];
  const { stages } = state.status;
  const describe = ({ state: solution }) =>
    solution.bottleneck
      ? [
          facts(["Solver's MLU", percent(solution.mlu, 1)], ["Lower bound", percent(solution.lower_bound, 1)]),
          section(
            "Critical links",
            note("These set the lower bound: no plan of this scheme can relieve them all."),
            table(["Link", ">Price", ">Load"], bottleneck, row),
          ),
        ]
      : note(state.status.scheme === "igp" ? "Traffic follows shortest paths." : "The scheme has nothing to report.");
  return {
    marks: new Map(bottleneck.map((each) => [each.link, "critical"])),
    content: [
      whenLoaded(scheme, describe),
      stages &&
        section(
          "Time for the latest change of plan",
          facts(["Measure", delay(stages.measure)], ["Decide", delay(stages.decide)], ["Update", delay(stages.update)]),
        ),
    ],
  };
}
