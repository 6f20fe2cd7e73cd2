// Draws a tree, a fat tree or a leaf-spine network in rows, with the leaves at the bottom.

// Two leaves may be just the ends of a line, and too many do not fit in a row.
const LEAVES = { least: 3, most: 32 };

/** `neighbours` lists each node's neighbours by index. Returns an [x, y] for each, or null if there are no tiers. */
export function tieredLayout(neighbours) {
  const fewest = Math.min(...neighbours.map((others) => others.length));
  const leaves = [...neighbours.keys()].filter((node) => neighbours[node].length === fewest);
  if (!fewest || leaves.length < LEAVES.least || leaves.length > LEAVES.most) return null;
  const tierOf = new Map(leaves.map((node) => [node, 0]));
  const rows = [];
  for (const [node, tier] of tierOf) {
    (rows[tier] ??= []).push(node);
    for (const next of neighbours[node]) if (!tierOf.has(next)) tierOf.set(next, tier + 1);
  }
  const level = (node) => neighbours[node].some((other) => tierOf.get(other) === tierOf.get(node));
  const widens = rows.some((row, tier) => row.length > rows[tier - 1]?.length);
  if (tierOf.size < neighbours.length || widens || rows.flat().some(level)) return null;

  const below = (node) => neighbours[node].filter((other) => tierOf.get(other) < tierOf.get(node));
  // Going down from the top puts the leaves of one parent side by side.
  rows[0] = rows.reduceRight((above, row) => [...new Set([...above.flatMap(below), ...row])]);
  const points = [];
  const middle = (node) => below(node).reduce((sum, other) => sum + points[other][0], 0) / below(node).length;
  rows.forEach((row, tier) => {
    if (tier) row.sort((a, b) => middle(a) - middle(b));
    row.forEach((node, index) => (points[node] = [(index + 0.5) / row.length, -tier]));
  });
  return points;
}
