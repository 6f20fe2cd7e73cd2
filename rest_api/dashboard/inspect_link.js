// The details of a selected link, in both directions.

import { capacitySource, GUESS_REMEDY, isGuess } from "./capacity.js";
import { proposeButton } from "./changes.js";
import { h } from "./dom.js";
import { delay, rate } from "./format.js";
import { linkName } from "./network.js";
import { overrideList } from "./overrides.js";
import { drainOf, reading } from "./readings.js";
import { state } from "./state.js";
import { badge, facts, meter, nodeButton, note, section } from "./widgets.js";

export function inspectLink(link) {
  const directions = [link, link.reverse].filter(Boolean);
  const concerns = ({ request }) => directions.some((each) => each.id === request.link);
  const drain = { kind: "drain_link", link: link.id };
  const actions = [
    !directions.some(drainOf) &&
      proposeButton("Drain link…", `Drain ${link.reverse ? `${link.from} ↔ ${link.to}` : linkName(link)}`, drain),
    link.reverse && !drainOf(link) &&
      proposeButton("Drain this direction…", `Drain ${linkName(link)} only`, { ...drain, both_directions: false }),
  ];
  return {
    title: `Link ${linkName(link)}`,
    content: [
      h("div.actions", null, actions),
      overrideList(state.overrides.filter(concerns)),
      directions.some(isGuess) && h("p.caution", null, `The capacity is a guess. ${GUESS_REMEDY}`),
      directions.map(direction),
    ],
  };
}

function direction(link) {
  const load = state.loads.get(link.id);
  return section(
    [nodeButton(link.from), " → ", nodeButton(link.to)],
    facts(
      ["Utilisation", meter(reading(link))],
      ["Measured", rate(load?.load_bps)],
      ["Planned", rate(load?.planned_bps)],
      ["Capacity", [rate(link.capacity_bps), isGuess(link) && [" ", badge("guess", "warning")]]],
      ["Capacity from", capacitySource(link)],
      ["MTU", link.mtu ?? "not limiting"],
      ["IGP weight", link.weight],
      ["Delay", delay(link.delay)],
    ),
    note(
      `Id ${link.id}, port ${link.from_port} to port ${link.to_port}.`,
      state.status.unprotected_links.includes(link.id) && " It has no local detour if it fails.",
    ),
  );
}
