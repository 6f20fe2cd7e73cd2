// The mtr scheme: its virtual topologies, each source's ratios, and the latest round.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { percent, rate } from "./format.js";
import { state } from "./state.js";
import { facts, note, pairButton, section, shares, sourcePicker, table, toggle, whenLoaded } from "./widgets.js";

export function mtrView() {
  const topologies = cached(url("mtr/topologies"));
  const shown = topologies.data?.topologies.find((each) => each.topology === state.topology);
  const [node, picker] = sourcePicker();
  return {
    captions: shown && new Map(Object.entries(shown.weights).map(([link, weight]) => [link, String(weight)])),
    content: whenLoaded(topologies, (data) => [
      section(
        "Link weights on the map",
        toggle("Link weights on the map", "topology", [
          [null, "None"],
          ...data.topologies.map(({ topology }) => [topology, `T${topology}`]),
        ]),
        note("T0 has the IGP's weights."),
      ),
      section("Latest round", whenLoaded(cached(url("mtr/round")), round)),
      section("Installed ratios", picker, whenLoaded(cached(url("mtr/ratios", { node })), ratios)),
    ]),
  };
}

function ratios({ pairs }) {
  const names = pairs[0]?.installed.map((_, topology) => `T${topology}`) ?? [];
  const row = (pair) => [pair.destination, pairButton(pair, pair.destination), shares(pair.installed)];
  return table(["To", `>${names.join(" : ")}`], pairs, row);
}

function round({ number, mlu_before: before, mlu_after: after, messages, changes }) {
  const sent = Object.values(messages).reduce((sum, each) => sum + each, 0);
  const row = (change, index) => [
    index,
    pairButton(change),
    `T${change.from_topology} → T${change.to_topology}`,
    rate(change.moved_bps),
  ];
  return [
    facts(["Round", number], ["MLU", `${percent(before)} → ${percent(after)}`], ["Messages", sent]),
    table(["Pair", "Move", ">Traffic"], changes, row, "No source moved any traffic.", 5),
  ];
}
