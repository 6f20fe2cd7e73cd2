// Links on the map. Each direction is an arrow from its source to the middle of the cable.

import { h } from "./dom.js";
import { percent } from "./format.js";
import { clearOf, textWidth } from "./labels.js";
import { linkName } from "./network.js";
import { band, describeReading, mapReading } from "./readings.js";
import { select } from "./selection.js";
import { state } from "./state.js";

// The width of each utilisation band, for those who cannot tell the colours apart.
export const WIDTHS = [2.5, 3.5, 4.5, 6, 7.5, 9];
const LANE_GAP = 24;
const MAX_LABELS = 60;

/** What to draw of each link, quiet ones first so that busy ones lie on top. */
export function linkShapes(scene) {
  const shapes = [...state.network.links.values()].map((link) => {
    const { condition, utilisation } = mapReading(link);
    const share = scene.route?.get(link.id);
    const level = band(utilisation ?? 0);
    const faded = Boolean(scene.route) && share === undefined;
    // On a crowded map the quiet links get thin, and the busy ones keep most of their width.
    const emphasis = share ? Math.max(level, 2) : level;
    const width = Math.max(WIDTHS[emphasis] * scene.size ** (emphasis ? 0.55 : 1), 1);
    return { link, condition, utilisation, share, level, faded, width, ...curve(link, scene) };
  });
  return shapes.sort((a, b) => Number(b.faded) - Number(a.faded) || a.level - b.level);
}

export function drawLink(shape, scene) {
  const { link, condition, utilisation, level, faded, width, length, at, path } = shape;
  const head = Math.min(1.5 * width + 5 * scene.size, length / 4) / length;
  const tip = 0.5 - 0.75 / length;
  const whole = shape.share !== undefined || !link.reverse;
  const idle = condition === "down" || condition === "drained";
  const stroke = idle ? 2 * scene.size : width;
  // Arrowheads on hundreds of quiet links would be noise, and on short ones they look like dashes.
  const headed = !idle && (whole || (length > 4 * width + 16 && (level > 0 || scene.size > 0.6)));
  return h(
    "g.link",
    {
      key: link.id,
      class: `${condition} band-${level}${faded ? " faded" : ""}`,
      "data-link": link.id,
      onclick: () => select({ link: link.id }, { follow: false }),
    },
    h("title", null, `${linkName(link)}: ${describeReading({ condition, utilisation })}`),
    h("path.hit-area", { d: path(0, whole ? 1 : 0.5), "stroke-width": 16 * scene.size }),
    h("path.lane", { d: path(0, whole ? 1 : headed ? tip - 0.9 * head : 0.5), "stroke-width": stroke }),
    headed && h("path.head", { d: arrowhead(at(tip - head), at(tip), 0.75 * width + 2.5 * scene.size) }),
  );
}

/** A glow under a link that is selected, or that the open view marks. */
export function drawHalo(shape, scene) {
  const { link, width, path } = shape;
  const kind = state.selection?.link === link.id || shape.share ? "selected" : scene.marks.get(link.id);
  // A mark is about one direction, so it stays on that direction's half.
  const d = path(0, kind === "selected" || !link.reverse ? 1 : 0.5);
  return kind && h("path.halo", { class: kind, d, "stroke-width": width + 8 + 8 * scene.size });
}

/** A sign on each cable that is down or drained. */
export function drawSigns(shapes, scene) {
  return shapes.map(({ link, condition, at }) => {
    if (condition !== "down" && condition !== "drained") return null;
    const both = link.reverse && mapReading(link.reverse).condition === condition;
    if (both && link !== link.cable.link) return null;
    const centre = at(both ? 0.5 : 0.3);
    scene.labelSpace.take(centre, 20, 20);
    return h("g", { transform: `translate(${centre})` }, sign(condition));
  });
}

export function sign(condition) {
  const d = condition === "down" ? "M-3-3 3 3M3-3-3 3" : "M-2-3V3M2-3V3";
  return h("g.sign", { class: condition }, h("circle", { r: 8 }), h("path", { d }));
}

/** Labels for the busiest links, as far as there is room. */
export function drawLinkLabels(shapes, scene) {
  const rank = (shape) => shape.share ?? shape.utilisation ?? 0;
  const labels = [];
  for (const shape of shapes.filter((each) => !each.faded).sort((a, b) => rank(b) - rank(a))) {
    const text = labelText(shape, scene);
    if (!text || labels.length >= MAX_LABELS) continue;
    const width = textWidth(text, 10.5) + 8;
    const centre = scene.labelSpace.claim(labelSpots(shape, width, shapes, scene), width + 2, 17);
    if (!centre) continue;
    labels.push(
      h(
        "g.pill",
        { class: shape.share ? "share" : `band-${shape.level}`, transform: `translate(${centre})` },
        h("rect", { x: -width / 2, y: -8, width, height: 16, rx: 8 }),
        h("text", null, text),
      ),
    );
  }
  return labels;
}

/** Where a label may go: on the arrow if it would not hide all of it, or else beside it. */
function labelSpots({ at, length, share, width: thickness, level }, width, shapes, scene) {
  const [[ax, ay], [bx, by]] = [at(0), at(1)];
  const [dx, dy] = [(bx - ax) / length, (by - ay) / length];
  const covered = Math.min(width / Math.abs(dx), 16 / Math.abs(dy));
  if (share) return length > covered + 24 ? [0.3, 0.7, 0.5].map(at) : [];
  const on = length / 2 > covered + 24 ? [0.25, 0.19, 0.32].map(at) : [];
  // Among many links, it would not be clear which one a number stands beside.
  if (scene.size < 0.8 || (level === 0 && !scene.captions)) return on;
  const away = (Math.abs(dy) * width + Math.abs(dx) * 16 + thickness) / 2 + 4;
  const beside = (t) => [1, -1].map((side) => [at(t)[0] - side * dy * away, at(t)[1] + side * dx * away]);
  return [...on, ...clearOf(shapes, [0.3, 0.38, 0.22].flatMap(beside), width, 16)];
}

function labelText({ link, share, utilisation, condition, level }, scene) {
  if (share) return state.highlightedPath ? null : percent(share);
  if (scene.captions) return scene.captions.get(link.id);
  if (utilisation === null || utilisation < 0.005 || (scene.size < 0.8 && level < 3)) return null;
  return `${condition === "unobserved" ? "~" : ""}${percent(utilisation)}`;
}

/** A quadratic curve, which is straight unless the cable has parallel ones to keep clear of. */
function curve(link, scene) {
  const [a, b] = [scene.points.get(link.from), scene.points.get(link.to)];
  const length = Math.hypot(b[0] - a[0], b[1] - a[1]) || 1;
  const { lane, bundle } = link.cable;
  const gap = Math.min(LANE_GAP * scene.size, length / bundle.length);
  const bend = ((2 * lane + 1 - bundle.length) * gap * (link.from < link.to ? 1 : -1)) / length;
  const control = [(a[0] + b[0]) / 2 + (a[1] - b[1]) * bend, (a[1] + b[1]) / 2 + (b[0] - a[0]) * bend];
  // With s = t this is the point at t; otherwise the control point of the part between the two.
  const blossom = (s, t) =>
    [0, 1].map((axis) => {
      const value = (1 - s) * (1 - t) * a[axis] + (s + t - 2 * s * t) * control[axis] + s * t * b[axis];
      return Math.round(10 * value) / 10;
    });
  const at = (t) => blossom(t, t);
  return { length, at, ends: [at(0), at(0.5)], path: (s, t) => `M${at(s)}Q${blossom(s, t)} ${at(t)}` };
}

function arrowhead([x, y], tip, halfWidth) {
  const scale = halfWidth / (Math.hypot(tip[0] - x, tip[1] - y) || 1);
  const [dx, dy] = [(y - tip[1]) * scale, (tip[0] - x) * scale];
  return `M${tip}L${x + dx},${y + dy} ${x - dx},${y - dy}Z`;
}
