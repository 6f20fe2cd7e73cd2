// Where one pair's traffic goes, and where the IGP would send it.

import { h } from "./dom.js";
import { delay, percent, rate } from "./format.js";
import { overrideList } from "./overrides.js";
import { pinForm } from "./pin.js";
import { selectedRoute } from "./selection.js";
import { state } from "./state.js";
import { facts, meter, note, pairButton, problem, section, highlightPath, whenLoaded } from "./widgets.js";

export function inspectPair() {
  const { source, destination } = state.selection;
  return { title: `Routes ${source} → ${destination}`, content: whenLoaded(selectedRoute(), describe) };
}

function describe(route) {
  const { source, destination } = route;
  const overrides = state.overrides.filter(
    ({ request }) => (request.source ?? request.node) === source && request.destination === destination,
  );
  const used = route.paths.filter((path) => path.fraction > 0);
  const pinnable = used.length > 0 && !overrides.some((each) => each.kind.startsWith("pin_"));
  return [
    facts(
      ["Traffic", rate(route.rate_bps)],
      route.limit_bps !== null && ["Limit", rate(route.limit_bps)],
      ["Way back", pairButton({ source: destination, destination: source }, "Show")],
    ),
    overrideList(overrides),
    used.length ? section("Paths in use", paths(used)) : problem(`there is no way from ${source} to ${destination}.`),
    used.length > 0 &&
      section("The IGP would use", fingerprint(used) === fingerprint(route.igp_paths) ? note("The same.") : paths(route.igp_paths)),
    state.network.nodes.get(source).controlled
      ? pinnable && section("Pin", pinForm(route))
      : note(`${source} is a core node, so its traffic cannot be pinned.`),
  ];
}

function fingerprint(list) {
  return String(list.map((path) => JSON.stringify([path.links, percent(path.fraction)])).sort());
}

function paths(list) {
  const item = (path) =>
    h(
      "li",
      { key: JSON.stringify(path.links), tabindex: 0, ...highlightPath(path.links) },
      h("b", null, percent(path.fraction)),
      h(
        "div",
        null,
        path.nodes.join(" › "),
        h("p.note", null, delay(path.delay), path.utilisation !== null && [" · busiest link ", meter(path)]),
      ),
    );
  return h("ul.paths", null, list.toSorted((a, b) => b.fraction - a.fraction).map(item));
}
