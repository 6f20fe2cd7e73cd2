// Where each node goes in a box of pixels.

import { stressLayout } from "./stress.js";
import { tieredLayout } from "./tiers.js";

const GOLDEN_ANGLE = 2.39996;
const MAX_GAP = 80;
const MAX_STRETCH = { coordinates: 1.25, schematic: 2.2, tiered: Infinity };
// The room that hosts and their addresses need at the map's edge.
const HOST_MARGIN = 72;

// The latest layout, before and after it was fitted to the box. Both are slow to compute.
let unscaled = {};
let placed = {};

/** Whether enough nodes have different coordinates to draw by. */
export function hasCoordinates(network) {
  const given = [...network.nodes.values()].filter((node) => node.position);
  const spots = new Set(given.map((node) => String(node.position)));
  return spots.size > 1 && 2 * given.length >= network.nodes.size;
}

/** `{points, gap, tiered}`: an [x, y] by name, the distance kept between nodes, and whether they are in rows. */
export function place(network, width, height, schematic, withHosts) {
  const style = schematic || !hasCoordinates(network) ? "schematic" : "coordinates";
  if (unscaled.shape !== network.shape || unscaled.style !== style) {
    const neighbours = neighboursOf(network);
    const tiers = style === "schematic" && tieredLayout(neighbours);
    const points = tiers || (style === "schematic" ? stressLayout(neighbours) : projected(network, neighbours));
    unscaled = { shape: network.shape, style, points, neighbours, tiered: Boolean(tiers) };
  }
  if (placed.from !== unscaled || placed.width !== width || placed.height !== height || placed.withHosts !== withHosts) {
    const { tiered } = unscaled;
    let gap = Math.min(0.5 * Math.sqrt((width * height) / network.nodes.size), MAX_GAP);
    const margin = [Math.min(gap + 8, width / 7), Math.min(gap / 2 + 4, 38, height / 7)];
    if (withHosts) {
      margin[0] = Math.max(margin[0], width / (network.nodes.size + 3));
      margin[1] = Math.min(gap, HOST_MARGIN, height / 5);
    }
    const points = fitted(unscaled.points, [width, height], margin, MAX_STRETCH[tiered ? "tiered" : style]);
    // Pushing nodes apart would break the rows.
    if (tiered) gap = Math.min(gap, closest(points));
    spread(points, unscaled.neighbours, gap, [width, height], margin);
    const named = new Map([...network.nodes.keys()].map((name, index) => [name, points[index]]));
    placed = { from: unscaled, width, height, withHosts, tiered, gap, points: named };
  }
  return placed;
}

function neighboursOf(network) {
  const indices = new Map([...network.nodes.keys()].map((name, index) => [name, index]));
  const neighbours = Array.from(indices, () => new Set());
  for (const link of network.links.values()) {
    neighbours[indices.get(link.from)].add(indices.get(link.to));
    neighbours[indices.get(link.to)].add(indices.get(link.from));
  }
  return neighbours.map((each) => [...each]);
}

/** North is up. A node without coordinates goes among its neighbours. */
function projected(network, neighbours) {
  const positions = [...network.nodes.values()].map((node) => node.position);
  const given = positions.filter(Boolean);
  const [, latitude] = centre(given);
  const onEarth = given.every(([x, y]) => Math.abs(x) <= 180 && Math.abs(y) <= 90);
  const narrowing = onEarth ? Math.max(Math.cos((latitude * Math.PI) / 180), 0.3) : 1;
  const project = ([x, y]) => [x * narrowing, -y];
  const points = positions.map((position) => project(position ?? centre(given)));
  for (let round = 0; round < 50; round++) {
    neighbours.forEach((others, node) => {
      if (!positions[node] && others.length) points[node] = centre(others.map((n) => points[n]));
    });
  }
  return points;
}

function centre(points) {
  return [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
}

function closest(points) {
  return Math.min(...points.flatMap(([x, y], i) => points.slice(0, i).map((b) => Math.hypot(x - b[0], y - b[1]))));
}

function fitted(points, size, margin, maxStretch) {
  const axes = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, scale: (size[axis] - 2 * margin[axis]) / (high - low || 1e-9) };
  });
  const most = maxStretch * Math.min(axes[0].scale, axes[1].scale);
  return points.map((point) =>
    axes.map(({ middle, scale }, axis) => size[axis] / 2 + (point[axis] - middle) * Math.min(scale, most)),
  );
}

/** Push apart nodes that would cover each other. The one with fewer links moves further. */
function spread(points, neighbours, gap, size, margin) {
  const masses = neighbours.map((others) => (others.length + 0.5) ** 2);
  const sharing = new Map();
  for (const node of [...points.keys()].sort((a, b) => masses[b] - masses[a])) {
    const point = points[node];
    const spot = String(point.map(Math.round));
    const rank = sharing.get(spot) ?? 0;
    sharing.set(spot, rank + 1);
    const angle = Math.atan2(point[1] - size[1] / 2, point[0] - size[0] / 2) + (rank - 1) * GOLDEN_ANGLE;
    point[0] += Math.sqrt(rank) * Math.cos(angle);
    point[1] += Math.sqrt(rank) * Math.sin(angle);
  }
  for (let round = 0, crowded = true; crowded && round < 120; round++) {
    crowded = false;
    points.forEach((a, i) => {
      for (let j = 0; j < i; j++) {
        const b = points[j], dx = a[0] - b[0], dy = a[1] - b[1];
        if (dx * dx + dy * dy >= (gap - 0.5) ** 2) continue;
        const push = (gap / (Math.hypot(dx, dy) || 1) - 1) / (masses[i] + masses[j]) / 2;
        a[0] += dx * push * masses[j];
        a[1] += dy * push * masses[j];
        b[0] -= dx * push * masses[i];
        b[1] -= dy * push * masses[i];
        crowded = true;
      }
      for (const axis of [0, 1]) {
        const edge = 0.6 * margin[axis];
        a[axis] = Math.min(Math.max(a[axis], edge), size[axis] - edge);
      }
    });
  }
}
