// Partial link monitoring: the critical links, what this domain advertises, and what its peers do.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { h } from "./dom.js";
import { age, percent, rate, sentence } from "./format.js";
import { reading } from "./readings.js";
import { state } from "./state.js";
import { badge, facts, linkButton, meter, note, section, table, whenLoaded } from "./widgets.js";

const TONES = { up: "good", waiting: "warning", silent: "bad" };

export function monitorView() {
  const monitor = cached(url("monitor"));
  const watched = (monitor.data?.watched ?? []).map((id) => state.network.links.get(id)).filter(Boolean);
  const row = (link) => [link.id, linkButton(link.id), meter(reading(link))];
  return {
    marks: new Map(watched.map((link) => [link.id, "critical"])),
    content: whenLoaded(monitor, (data) => [
      facts(
        ["Domain", data.domain],
        ["Policy", data.policy],
        ["Links watched", percent(data.monitoring_ratio)],
        ["Surveys", data.surveys],
        ["Latest survey", data.survey_age === null ? "none" : `${age(data.survey_age)} ago`],
        ["Advertisements", data.advertisements],
      ),
      section("Critical links", table(["Link", ">Load"], watched, row)),
      section("Peers", whenLoaded(cached(url("domains/peers")), ({ peers }) => (peers.length ? peers.map(peer) : note("None.")))),
      section(
        "Advertised to peers",
        data.advertisements ? whenLoaded(cached(url("domains/abstraction")), abstraction) : note("Nothing yet."),
      ),
    ]),
  };
}

function peer({ domain, state: condition, silence, problem, abstraction: advertised }) {
  const heard = silence !== null && ` heard ${age(silence)} ago`;
  return h(
    "details",
    { key: domain },
    h("summary", null, h("b", null, domain), " ", badge(condition, TONES[condition]), heard),
    problem && h("p.caution", null, sentence(problem)),
    advertised ? abstraction(advertised) : note("It has no current advertisement."),
  );
}

function abstraction({ links, exits }) {
  const row = (link, index) => [
    index,
    `${link.from} → ${link.to}${link.to_domain ? ` (${link.to_domain})` : ""}`,
    rate(link.available_bps),
  ];
  return table(["Borders", ">Available"], [...links, ...exits], row);
}
