// The map: puts the links, nodes, hosts and labels together, and handles its keys.

import { byId, h, patch } from "./dom.js";
import { emptyMap } from "./empty.js";
import { LabelSpace } from "./labels.js";
import { drawHost, drawHostLabels, hostShapes } from "./map_hosts.js";
import { drawHalo, drawLink, drawLinkLabels, drawSigns, linkShapes } from "./map_links.js";
import { drawNodeLabels, drawNodes, nodeRadius } from "./map_nodes.js";
import { hasCoordinates, place } from "./placing.js";
import { deselect, pickNode, selectedRoute } from "./selection.js";
import { state, update } from "./state.js";
import { Viewport } from "./viewport.js";
import { badge, button, toggle } from "./widgets.js";

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_STEP = 1.6;
const viewport = new Viewport(byId("map"), () => update());

let points = new Map();
// The one node that Tab stops at.
let cursor = null;
let busiest = null;
let revealed = null;

/** `overlay` is what the open view adds: `marks` and `captions`, both by link id. */
export function drawMap(overlay) {
  const empty = !state.network.nodes.size;
  patch(byId("map-tools"), !empty && tools());
  if (empty) {
    if (viewport.scale > 1) viewport.fit();
    patch(byId("map"), emptyMap());
    return;
  }
  const [width, height] = viewport.size;
  if (!width || !height) return;
  const placed = place(state.network, width, height, state.schematic, state.hosts.size > 0);
  points = new Map([...placed.points].map(([name, point]) => [name, viewport.project(point)]));
  if (!points.has(cursor)) [cursor] = points.keys();
  const scene = {
    points,
    tiered: placed.tiered,
    // 1 where there is plenty of room, and less as nodes get closer.
    size: Math.min(Math.max((placed.gap * Math.sqrt(viewport.scale)) / 60, 0.3), 1),
    labelSpace: new LabelSpace(width, height),
    marks: overlay.marks ?? new Map(),
    captions: state.change ? null : overlay.captions,
    ...routeShown(),
  };
  const side = 2 * nodeRadius(scene);
  for (const point of points.values()) scene.labelSpace.take(point, side, side);
  const shapes = linkShapes(scene);
  const hosts = hostShapes(scene);
  followSelection();
  busiest = shapes.reduce((a, b) => (b.utilisation > a.utilisation ? b : a), shapes[0])?.link;
  const signs = drawSigns(shapes, scene);
  const names = drawNodeLabels(shapes, hosts, scene, byId("map").contains(document.activeElement) ? cursor : null);
  const label = "Network map. Arrow keys move between nodes, and Enter selects one.";
  patch(
    byId("map"),
    h(
      "svg",
      { width, height, role: "group", "aria-label": label, onkeydown },
      h("rect.background", { width, height, onclick: () => state.change || deselect() }),
      h("g.halos", null, shapes.map((shape) => drawHalo(shape, scene))),
      h("g.links", { "aria-hidden": true, class: scene.size < 0.6 && "crowded" }, shapes.map((shape) => drawLink(shape, scene))),
      h("g.hosts", { "aria-hidden": true }, hosts.map((host) => drawHost(host, scene))),
      h("g.labels", { "aria-hidden": true }, signs, drawLinkLabels(shapes, scene), names, drawHostLabels(hosts, shapes, scene)),
      h("g.nodes", null, drawNodes(scene, cursor, focused)),
    ),
  );
}

function tools() {
  return [
    h("h2", null, "Link load"),
    state.change?.predicted
      ? badge("Preview: predicted load", "accent")
      : toggle("Load shown", "colouring", [["measured", "Measured"], ["planned", "Planned"]]),
    h("span.gap"),
    hasCoordinates(state.network) && toggle("Layout", "schematic", [[false, "Map"], [true, "Schematic"]]),
    h(
      "div.toggle",
      { role: "group", "aria-label": "Zoom" },
      button("−", () => viewport.zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
      button("+", zoomIn, { "aria-label": "Zoom in" }),
      button("Fit", () => viewport.fit()),
    ),
  ];
}

/** The middle of what is selected, or else of the busiest link. */
function pointOfInterest() {
  const { link: id, ...nodes } = state.selection ?? {};
  const link = state.network.links.get(id) ?? (!state.selection && busiest);
  const ends = (link ? [link.from, link.to] : Object.values(nodes)).map((name) => points.get(name));
  if (!ends.length) return undefined;
  return [0, 1].map((axis) => ends.reduce((sum, end) => sum + end[axis], 0) / ends.length);
}

/** The middle of the map may be empty, so zoom towards the selection, or at first the busiest link. */
function zoomIn() {
  const point = pointOfInterest();
  if (point && (viewport.scale === 1 || state.selection)) viewport.zoomTo(ZOOM_STEP, point);
  else viewport.zoom(ZOOM_STEP);
}

/** Pan to a newly selected link: one picked from a list may be out of view. */
function followSelection() {
  if (state.selection !== revealed && state.selection?.link) viewport.reveal(pointOfInterest());
  revealed = state.selection;
}

/** The share of the selected pair's traffic on each link, and the nodes that it passes. */
function routeShown() {
  const paths = state.highlightedPath ? [{ links: state.highlightedPath, fraction: 1 }] : selectedRoute().data?.paths;
  if (!paths || state.change) return {};
  const [route, routeNodes] = [new Map(), new Set()];
  for (const { links, fraction } of paths.filter((path) => path.fraction > 0)) {
    for (const link of links.map((id) => state.network.links.get(id)).filter(Boolean)) {
      route.set(link.id, (route.get(link.id) ?? 0) + fraction);
      routeNodes.add(link.from).add(link.to);
    }
  }
  return { route, routeNodes };
}

function focused(name) {
  cursor = name;
  viewport.reveal(points.get(name));
  update();
}

function onkeydown(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const { key } = event;
  if (key in DIRECTIONS) {
    const next = nearestTowards(DIRECTIONS[key]);
    const nodes = /** @type {NodeListOf<SVGElement>} */ (byId("map").querySelectorAll(".node"));
    [...nodes].find((node) => node.dataset.node === next)?.focus();
  } else if (key === "Enter" || key === " ") pickNode(cursor);
  else if (key === "+" || key === "=") viewport.zoom(ZOOM_STEP, points.get(cursor));
  else if (key === "-") viewport.zoom(1 / ZOOM_STEP, points.get(cursor));
  else if (key === "0") viewport.fit();
  else return;
  event.preventDefault();
}

function nearestTowards([dx, dy]) {
  const [x, y] = points.get(cursor);
  let best = { cost: Infinity };
  for (const [name, point] of points) {
    const ahead = (point[0] - x) * dx + (point[1] - y) * dy;
    const aside = Math.abs((point[0] - x) * dy + (point[1] - y) * dx);
    const cost = ahead + 2 * aside + (aside > ahead ? 2 * (aside - ahead) : 0);
    if (ahead > 0 && cost < best.cost) best = { name, cost };
  }
  return best.name;
}
