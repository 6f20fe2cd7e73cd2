// The form that fixes a pair's shares: over paths if the scheme decides paths, or over next hops.

import { propose } from "./changes.js";
import { h } from "./dom.js";
import { linkName, pathsByFirstHop } from "./network.js";
import { state } from "./state.js";
import { note, highlightPath } from "./widgets.js";

const PATH_SCHEMES = ["mtr", "tunnels", "multihoming"];

export function pinForm(route) {
  const { source, destination } = route;
  const byPath = PATH_SCHEMES.includes(state.status.scheme);
  const options = byPath ? pathOptions(route) : hopOptions(route);
  const onsubmit = (event) => {
    event.preventDefault();
    const inputs = [...event.target.querySelectorAll("input")];
    const chosen = options
      .map(({ links }, index) => ({ links, share: Number(inputs[index].value) }))
      .filter(({ share }) => share > 0);
    const next = Object.fromEntries(chosen.map(({ links, share }) => [links[0], share]));
    inputs[0].setCustomValidity(chosen.length ? "" : "Give at least one share above zero.");
    if (!event.target.reportValidity()) return;
    propose(
      `Pin ${source} → ${destination}`,
      byPath
        ? { kind: "pin_path", source, destination, paths: chosen }
        : { kind: "pin_split", node: source, destination, next },
    );
  };
  const oninput = (event) => {
    const inputs = [...event.currentTarget.querySelectorAll("input")];
    inputs[0].setCustomValidity("");
    // Assigning a value marks an input as edited, so that a new plan no longer overwrites it.
    for (const input of inputs) if (input !== event.target) input.value = String(input.value);
  };
  return h(
    "form.pin",
    { onsubmit, oninput },
    note(byPath ? "Shares by path, in any unit." : `Shares by next hop, for all traffic to ${destination} at ${source}.`),
    options.map(field),
    h("div.actions", null, h("button", null, "Pin…")),
  );
}

function field({ links, label, fraction }) {
  const { onfocus, onblur, ...pointing } = highlightPath(links);
  const input = { type: "number", min: 0, step: "any", value: Math.round(100 * fraction), onfocus, onblur };
  return h("label", { key: JSON.stringify(links), ...pointing }, h("span", null, label), h("input", input));
}

function hopOptions({ source, paths }) {
  return state.network.nodes.get(source).outgoing.filter((link) => link.up).map((link) => ({
    links: [link.id],
    label: linkName(link),
    fraction: total(paths.filter((path) => path.links[0] === link.id)),
  }));
}

/** The scheme's paths, the IGP's, and the shortest by each of the source's links. */
function pathOptions({ source, destination, paths, igp_paths: igpPaths }) {
  const { network } = state;
  const known = [...paths, ...igpPaths].map((path) => path.links);
  const all = [...known, ...pathsByFirstHop(network, source, destination)];
  const usable = all.filter((links) => links.every((id) => network.links.get(id)?.up));
  const hop = (link) => (link.cable.bundle.length > 1 ? `${link.to} (${link.id})` : link.to);
  return [...new Map(usable.map((links) => [JSON.stringify(links), links]))].map(([key, links]) => ({
    links,
    label: links.map((id) => hop(network.links.get(id))).join(" › "),
    fraction: total(paths.filter((path) => JSON.stringify(path.links) === key)),
  }));
}

function total(paths) {
  return paths.reduce((sum, path) => sum + path.fraction, 0);
}
