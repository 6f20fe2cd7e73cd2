// Draws a graph so that distances on the page follow hop counts: stress minimisation by
// stochastic gradient descent (Zheng, Pawar and Goodman). The same graph gives the same picture.

const ROUNDS = 30;
const MAX_TRIES = 8;
const PAIR_BUDGET = 40_000;

/** `neighbours` lists each node's neighbours by index. Returns an [x, y] for each node. */
export function stressLayout(neighbours) {
  const pairs = hopCounts(neighbours);
  const random = seededRandom();
  const tries = Math.min(Math.ceil(PAIR_BUDGET / (pairs.length + 1)), MAX_TRIES);
  const results = Array.from({ length: tries }, () => descend(neighbours.length, pairs, random));
  return alignHorizontally(results.reduce((a, b) => (b.stress < a.stress ? b : a)).points);
}

function hopCounts(neighbours) {
  const pairs = [];
  neighbours.forEach((_, start) => {
    const hops = new Map([[start, 0]]);
    for (const [node, distance] of hops) {
      for (const next of neighbours[node]) if (!hops.has(next)) hops.set(next, distance + 1);
    }
    for (let other = 0; other < start; other++) pairs.push([start, other, hops.get(other)]);
  });
  const unreachable = pairs.reduce((most, pair) => Math.max(most, pair[2] ?? 0), 0) + 1;
  return pairs.map(([a, b, hops]) => [a, b, hops ?? unreachable]);
}

function descend(size, pairs, random) {
  const points = Array.from({ length: size }, () => [random(), random()]);
  const longest = pairs.reduce((most, pair) => Math.max(most, pair[2]), 1);
  let stress = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const step = longest ** 2 * (0.05 / longest ** 2) ** (round / (ROUNDS - 1));
    stress = 0;
    for (let left = pairs.length - 1; left >= 0; left--) {
      const drawn = Math.floor(random() * (left + 1));
      const pair = pairs[drawn];
      pairs[drawn] = pairs[left];
      pairs[left] = pair;
      const a = points[pair[0]], b = points[pair[1]], hops = pair[2];
      const dx = a[0] - b[0], dy = a[1] - b[1];
      const distance = Math.sqrt(dx * dx + dy * dy) || 1e-9;
      const pull = (Math.min(step / hops ** 2, 1) * (distance - hops)) / (2 * distance);
      a[0] -= pull * dx;
      a[1] -= pull * dy;
      b[0] += pull * dx;
      b[1] += pull * dy;
      stress += (distance / hops - 1) ** 2;
    }
  }
  return { points, stress };
}

/** Rotates the drawing so that its longest axis is horizontal. */
function alignHorizontally(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [cx, cy] = [mean(([x]) => x), mean(([, y]) => y)];
  const skew = mean(([x, y]) => (x - cx) * (y - cy));
  const angle = Math.atan2(2 * skew, mean(([x, y]) => (x - cx) ** 2 - (y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

function seededRandom() {
  let seed = 1;
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}
