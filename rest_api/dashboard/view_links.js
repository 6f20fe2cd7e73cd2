// Every link: those that are out of use, and then the busiest.

import { isGuess } from "./capacity.js";
import { h } from "./dom.js";
import { rate } from "./format.js";
import { reading } from "./readings.js";
import { state, update } from "./state.js";
import { badge, linkButton, meter, table } from "./widgets.js";

export function linksView() {
  const words = state.linkFilter.toLowerCase().split(/\s+/);
  const matches = (link) => words.every((word) => `${link.from} ${link.to} ${link.id}`.toLowerCase().includes(word));
  // Whole percentages keep rows from changing places over noise.
  const rank = ({ link, utilisation }) => (link.up ? Math.round(100 * utilisation) : Number.MAX_VALUE);
  const readings = [...state.network.links.values()]
    .filter(matches)
    .map((link) => ({ link, ...reading(link) }))
    .sort((a, b) => rank(b) - rank(a));
  const capacity = (link) => [isGuess(link) && [badge("guess", "warning"), " "], rate(link.capacity_bps)];
  const row = (each) => [each.link.id, linkButton(each.link.id), capacity(each.link), meter(each)];
  const filter = h("input", {
    id: "link-filter",
    type: "search",
    placeholder: "Find a link or node  ( / )",
    "aria-label": "Find a link or node",
    value: state.linkFilter,
    oninput: (event) => update({ linkFilter: event.target.value }),
  });
  const empty = state.network.links.size ? "No link matches." : "There are no links.";
  return { content: [filter, table(["Link", ">Capacity", ">Load"], readings, row, empty)] };
}
