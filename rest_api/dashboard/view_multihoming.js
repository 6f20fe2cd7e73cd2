// The multihoming scheme: what probes find through each of a site's providers, and who gets what.

import { answer } from "./answers.js";
import { url } from "./api.js";
import { h } from "./dom.js";
import { delay, number, percent, rate, some } from "./format.js";
import { badge, facts, note, pairButton, section, sourcePicker, table, tracing, whenAnswered } from "./widgets.js";

export function multihomingView() {
  return {
    content: whenAnswered(answer(url("multihoming/paths")), ({ paths }) => [
      paths.length ? providers(paths) : note("There are no paths yet."),
      section("Probes", whenAnswered(answer(url("multihoming/probes")), probes)),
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
    h("div", tracing(path.links), path.provider, " ", trouble),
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
    unprobed.length > 0 && h("p.caution", null, `No address to probe: ${some(unprobed)}.`),
  ];
}
