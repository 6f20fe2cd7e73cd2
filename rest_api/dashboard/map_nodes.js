// Nodes on the map: a filled square if controlled, and an open circle if core.

import { h } from "./dom.js";
import { count } from "./format.js";
import { beside, clearOf, shorten, textWidth } from "./labels.js";
import { pickNode } from "./selection.js";
import { state } from "./state.js";

export const nodeRadius = (scene) => 1.2 + 7.3 * scene.size;

export function nodeSymbol(controlled, r) {
  return controlled
    ? h("rect.controlled", { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: r / 3 })
    : h("circle.core", { r: 0.85 * r });
}

export function drawNodes(scene, cursor, onfocus) {
  const r = nodeRadius(scene);
  const switches = new Map(state.status.switches.map((each) => [each.name, each.state]));
  return [...state.network.nodes.values()].map((node) => {
    const { name } = node;
    const disconnected = ["absent", "lost"].includes(switches.get(name));
    const traits = [
      node.controlled ? "controlled" : "core",
      !node.transit && "no transit",
      disconnected && "not connected",
      state.hosts.has(name) && count(state.hosts.get(name).length, "host"),
    ];
    const description = [name, ...traits.filter(Boolean)].join(", ");
    const chosen = isSelected(name);
    return h(
      "g.node",
      {
        key: name,
        class: isFaded(name, scene) && "faded",
        transform: `translate(${scene.points.get(name)})`,
        role: "button",
        tabindex: name === cursor ? 0 : -1,
        "aria-label": description,
        "aria-pressed": chosen,
        "data-node": name,
        onclick: () => pickNode(name),
        onfocus: () => onfocus(name),
      },
      h("title", null, description),
      h("circle.ring", { r: 1.5 * r + 3, class: chosen ? "chosen" : !node.transit && "no-transit" }),
      nodeSymbol(node.controlled, r),
      disconnected && h("g", { transform: `translate(${r},${-r})` }, disconnectedSign()),
    );
  });
}

export function disconnectedSign() {
  return h("g.sign.down", null, h("circle", { r: 6.5 }), h("path", { d: "M0-3V0M0 3V3" }));
}

/** Names for as many nodes as there is room for: selected ones first, and then those on busy links. */
export function drawNodeLabels(shapes, hosts, scene, cursor) {
  const highestBand = new Map();
  for (const { link, level } of shapes) {
    for (const end of [link.from, link.to]) highestBand.set(end, Math.max(highestBand.get(end) ?? 0, level));
  }
  const pixels = scene.size < 0.8 ? 10 : 12;
  const rank = ({ name, outgoing }) =>
    (isSelected(name) ? 4e6 : 0) + (name === cursor ? 2e6 : 0) + (isFaded(name, scene) ? 0 : 1e6) +
    1e4 * (highestBand.get(name) ?? 0) + outgoing.length;
  const nodes = [...state.network.nodes.values()].sort((a, b) => rank(b) - rank(a));
  // Where nodes are close, names would hide the links. Zooming in brings more.
  let space = (scene.size < 0.6 ? 0.04 : 0.07) * scene.labelSpace.width * scene.labelSpace.height;
  const busy = shapes.filter((shape) => shape.share || (shape.level > 0 && !shape.faded));
  return nodes.map((node) => {
    const text = shorten(node.name);
    const [width, height] = [textWidth(text, pixels) + 2, pixels + 3];
    const needed = isSelected(node.name) || node.name === cursor;
    if (space < 0 || (scene.size < 0.8 && isFaded(node.name, scene) && !needed)) return null;
    const dots = hosts.filter((host) => host.name === node.name).map((host) => host.at);
    const neighbours = [...node.outgoing.map((link) => scene.points.get(link.to)), ...dots];
    const ringed = isSelected(node.name) || !node.transit;
    const clearance = 1.45 * nodeRadius(scene) + (ringed ? 5 : 2);
    const spots = beside(scene.points.get(node.name), neighbours, clearance, width, height);
    const centre =
      scene.labelSpace.claim(clearOf(busy, spots, width, height), width, height) ??
      ((needed || scene.size >= 0.8) && scene.labelSpace.claim(spots, width, height));
    if (!centre && !needed) return null;
    const [x, y] = centre || spots[0];
    space -= width * height;
    const faded = isFaded(node.name, scene) && "faded";
    return h("text.name", { key: node.name, class: faded, x, y, "font-size": pixels }, text);
  });
}

function isSelected(name) {
  const { node, source, destination } = state.selection ?? {};
  return [node, source, destination].includes(name);
}

function isFaded(name, scene) {
  return Boolean(scene.route) && !scene.routeNodes.has(name) && !isSelected(name);
}
