// The tunnels scheme: links suspected of dropping packets, and each border node's tunnels.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { h } from "./dom.js";
import { count, number, percent, rate } from "./format.js";
import { badge, facts, linkButton, note, pairButton, section, sourcePicker, table, highlightPath, whenLoaded } from "./widgets.js";

export function tunnelsView() {
  const scheme = cached(url("scheme"));
  const faults = scheme.data?.state.faults ?? [];
  return {
    marks: new Map(faults.flatMap((fault) => fault.links).map((link) => [link, "suspect"])),
    content: whenLoaded(scheme, ({ state }) => (state.tunnels ? describe(state) : note("There are no tunnels yet."))),
  };
}

function describe({ tunnels, faults, main_node: main, enforced }) {
  const sources = new Set(tunnels.map((tunnel) => tunnel.source));
  const [source, picker] = sourcePicker((node) => sources.has(node.name));
  const row = (tunnel) => [
    `${tunnel.tag} ${tunnel.destination}`,
    h("div", highlightPath(tunnel.links), pairButton(tunnel, tunnel.destination)),
    rate(tunnel.offered_bps),
    rate(tunnel.fair_rate_bps),
    number(tunnel.price),
    percent(tunnel.unexpected_loss),
  ];
  return [
    facts(["Tunnels", tunnels.length], ["Main node", main ?? "none"], ["Fair rates", enforced ? "enforced" : "advised"]),
    section("Suspects", faults.length ? faults.map(fault) : note("No link is suspected of dropping packets.")),
    section(
      "Tunnels",
      picker,
      table(["To", ">Offered", ">Fair rate", ">Price", ">Loss"], tunnels.filter((each) => each.source === source), row),
    ),
  ];
}

function fault({ links, loss, state, retry_in_intervals: retry, suspects }) {
  const outlook = state === "on_trial" ? "On trial again." : `Next trial in ${count(retry, "interval")}.`;
  const row = ({ link, rank, lossy_tunnels: lossy }) => [
    link,
    [linkButton(link), " ", links.includes(link) && badge(state.replace("_", " "), "bad")],
    number(rank),
    lossy,
  ];
  return [
    h("p.caution", null, `${percent(loss, 1)} of packets lost for no known reason. ${outlook}`),
    table(["Link", ">Rank", ">Lossy tunnels"], suspects, row, "None.", Math.max(links.length, 4)),
  ];
}
