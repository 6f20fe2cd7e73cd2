// Hosts on the map: a fan of dots beside their node, or one dot and a count where a fan has no room.

import { h } from "./dom.js";
import { count, shortList } from "./format.js";
import { clearOf, textWidth } from "./labels.js";
import { nodeRadius } from "./map_nodes.js";
import { select } from "./selection.js";
import { state } from "./state.js";

const TURN = 2 * Math.PI;
const MAX_FAN = 32;
const DOT = 4;
// In pixels: how far a host is from its node, and from the next host.
const REACH = { least: 16, usual: 44, most: 150 };
const SPACING = { least: 11, wanted: 56 };

export const hostSymbol = () => h("circle.host-dot", { r: DOT });

/** A dot for each host or group of hosts that is in view. It takes their room from the labels. */
export function hostShapes(scene) {
  const { width, height } = scene.labelSpace;
  const shapes = [...state.hosts].flatMap(([name, hosts]) => {
    const from = scene.points.get(name);
    const inView = from && from[0] > 0 && from[0] < width && from[1] > 0 && from[1] < height;
    return inView ? fan(name, hosts, scene) : [];
  });
  for (const { at } of shapes) scene.labelSpace.take(at, 2 * DOT, 2 * DOT);
  return shapes;
}

function fan(name, hosts, scene) {
  const from = scene.points.get(name);
  const others = [...scene.points.values()].filter((point) => point !== from);
  const room = 0.45 * Math.min(...others.map(([x, y]) => Math.hypot(x - from[0], y - from[1])));
  if (room < REACH.least) return [];
  const { middle, width } = widestOpening(name, scene);
  const wanted = Math.max((hosts.length * SPACING.wanted) / width, REACH.usual);
  const fitting = Math.min(wanted, room, Math.max(REACH.most / scene.points.size, REACH.usual));
  const apart = hosts.length <= MAX_FAN && (fitting * width) / hosts.length >= SPACING.least;
  const groups = apart ? hosts.map((host) => [host]) : [hosts];
  const reach = apart ? fitting : Math.min(room, nodeRadius(scene) + REACH.least);
  const step = Math.min(width / groups.length, SPACING.wanted / reach);
  return groups.map((group, index) => {
    const angle = middle - (index - (groups.length - 1) / 2) * step;
    const towards = [Math.cos(angle), Math.sin(angle)];
    const at = from.map((value, axis) => value + reach * towards[axis]);
    const text = apart ? group[0].addresses[0] : count(group.length, "host");
    return { name, group, text, from, at, towards };
  });
}

/** The largest angle around a node that its links leave free. In tiers, hosts hang below. */
function widestOpening(name, scene) {
  const [x, y] = scene.points.get(name);
  const ends = state.network.nodes.get(name).outgoing.map((link) => scene.points.get(link.to));
  if (!ends.length) return { middle: TURN / 4, width: TURN };
  if (scene.tiered && ends.every((end) => end[1] < y)) return { middle: TURN / 4, width: TURN / 2 };
  const bearings = ends.map((end) => Math.atan2(end[1] - y, end[0] - x)).sort((a, b) => a - b);
  const openings = bearings.map((start, index) => [start, (bearings[index + 1] ?? bearings[0] + TURN) - start]);
  const [start, width] = openings.reduce((a, b) => (b[1] > a[1] + 0.01 ? b : a));
  return { middle: start + width / 2, width: Math.min(0.75 * width, 0.6 * TURN) };
}

export function drawHost({ name, group, text, from, at }, scene) {
  const [{ addresses, mac, port }] = group;
  return h(
    "g.host",
    {
      key: `${port} ${mac} ${name}`,
      class: scene.route && !scene.routeNodes.has(name) && "faded",
      onclick: () => select({ node: name }, { follow: false }),
    },
    h("title", null, group.length > 1 ? `${text} on ${name}` : `${shortList(addresses)}: ${mac} on port ${port} of ${name}`),
    h("path.stub", { d: `M${from}L${at}` }),
    h("g", { transform: `translate(${at})${group.length > 1 ? " scale(1.5)" : ""}` }, hostSymbol()),
  );
}

/** Addresses and counts, as far as there is room. */
export function drawHostLabels(hosts, links, scene) {
  return hosts.map(({ text, at: [x, y], towards: [dx, dy] }) => {
    const [width, height] = [textWidth(text, 9.5), 12];
    const [aside, below] = [Math.sign(dx) * (width / 2 + DOT + 3), Math.sign(dy) * (height / 2 + DOT + 2)];
    const ends = [[x + aside, y], [x, y + below]];
    const spots = [...(Math.abs(dx) > 0.8 ? ends : ends.toReversed()), [x + aside / 2, y + below], [x, y + 2 * below]];
    // Only on a roomy map may an address lie over a link.
    const free = [...clearOf(links, spots, width, height), ...(scene.size < 0.8 ? [] : spots)];
    const centre = scene.labelSpace.claim(free, width, height);
    return centre && h("text.address", { x: centre[0], y: centre[1] }, text);
  });
}
