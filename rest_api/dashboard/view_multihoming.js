// The multihoming scheme: the probed delay and loss of each provider of a site, and its share.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { h } from "./dom.js";
import { delay, number, percent, rate, shortList } from "./format.js";
import { badge, facts, note, pairButton, section, sourcePicker, table, highlightPath, whenLoaded } from "./widgets.js";

export function multihomingView() {
  return {
    content: whenLoaded(cached(url("multihoming/paths")), ({ paths }) => [
      paths.length ? providers(paths) : note("There are no paths yet."),
      section("Probes", whenLoaded(cached(url("multihoming/probes")), probes)),
    ]),
  };
}

function providers(paths) {
  const sites = new Set(paths.map((path) => path.source));
  const [source, picker] = sourcePicker((node) => sites.has(node.name));
  const own = paths.filter((path) => path.source === source);
  const pair = (destination) => {
    const choices = own.filter((path) => path.destination === destination);
    return section(
      [pairButton({ source, destination }), choices[0].round_trip && " (round trip)"],
      table(["Provider", ">Delay", ">Loss", ">Virtual", ">Share"], choices, row),
    );
  };
  return [picker, [...new Set(own.map((path) => path.destination))].map(pair)];
}

function row(path) {
  const trouble = path.state !== "up" && badge(path.state, path.state === "down" ? "bad" : "warning");
  return [
    path.tag,
    h("div", highlightPath(path.links), path.provider, " ", trouble),
    delay(path.delay),
    percent(path.loss, 1),
    delay(path.virtual_delay),
    h("b", null, percent(path.installed_fraction)),
  ];
}

function probes(report) {
  const unprobed = report.not_probed.map((pair) => `${pair.source} → ${pair.destination}`);
  return [
    facts(
      ["Each second", number(report.probes_per_second)],
      ["Overhead", rate(report.overhead_bps)],
      ["Received", `${report.received} of ${report.sent}`],
    ),
    unprobed.length > 0 && h("p.caution", null, `No address to probe: ${shortList(unprobed)}.`),
  ];
}
