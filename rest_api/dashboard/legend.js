// The legend under the map. Beyond the colours and nodes, it lists only what the map now shows.

import { h } from "./dom.js";
import { hostSymbol } from "./map_hosts.js";
import { sign, WIDTHS } from "./map_links.js";
import { disconnectedSign, nodeSymbol } from "./map_nodes.js";
import { BANDS, mapReading } from "./readings.js";
import { state } from "./state.js";

export function legend(overlay) {
  if (!state.network.nodes.size) return null;
  const conditions = new Set([...state.network.links.values()].map((link) => mapReading(link).condition));
  const nodes = [...state.network.nodes.values()];
  const disconnected = state.status.switches.some((each) => ["absent", "lost"].includes(each.state));
  const line = (tag, width) => h(tag, { d: "M-10 0H10", "stroke-width": width });
  const marks = [...new Set(overlay.marks?.values())];
  return [
    h("span.scale", null, BANDS.map(step)),
    entry(nodeSymbol(true, 6), "controlled"),
    entry(nodeSymbol(false, 6), "core"),
    state.hosts.size > 0 && entry(hostSymbol(), "host"),
    conditions.has("unobserved") &&
      entry(h("g.unobserved.band-0", null, line("path.lane", 4)), "not measured: ~planned"),
    ["drained", "down"].map((each) => conditions.has(each) && entry(sign(each), each)),
    nodes.some((node) => !node.transit) && entry(h("circle.ring.no-transit", { r: 7 }), "no transit"),
    disconnected && entry(disconnectedSign(), "not connected"),
    marks.map((mark) => entry(line(`path.halo.${mark}`, 12), mark)),
    state.selection?.source && !state.change && entry(line("path.halo.selected", 12), "share of the pair's traffic"),
  ];
}

function step(start, level) {
  const swatch = h("path.lane", { d: "M0 5H40", "stroke-width": WIDTHS[level] });
  return h(
    "span",
    { class: `band-${level}` },
    h("svg", { width: 38, height: 10, "aria-hidden": true }, swatch),
    `${Math.round(100 * start)}%`,
  );
}

function entry(symbol, text) {
  const icon = h("svg", { width: 20, height: 20, viewBox: "-10 -10 20 20", "aria-hidden": true }, symbol);
  return h("span.entry", { key: text }, icon, text);
}
