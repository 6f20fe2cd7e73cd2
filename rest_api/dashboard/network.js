// The topology, indexed. A cable is a link together with its other direction.

/**
 * @typedef {object} Link
 * @property {string} id
 * @property {string} from
 * @property {string} to
 * @property {boolean} up
 * @property {number} capacity_bps
 * @property {string} capacity_source
 * @property {Link} reverse The other direction, or null.
 * @property {{link: Link, bundle: object[], lane: number}} cable
 *
 * @typedef {{name: string, controlled: boolean, transit: boolean, outgoing: Link[]}} Node
 * @typedef {{nodes: Map<string, Node>, links: Map<string, Link>, shape: string}} Network
 */

/** @returns {Network} Its `shape` changes only when the map must be laid out again. */
export function indexNetwork(topology) {
  const nodes = new Map(topology.nodes.map((node) => [node.name, { ...node, outgoing: [] }]));
  const links = new Map(topology.links.map((link) => [link.id, { ...link }]));
  const key = (...parts) => JSON.stringify(parts);
  const byPort = new Map([...links.values()].map((link) => [key(link.from, link.from_port), link]));
  const bundles = new Map();
  for (const link of links.values()) {
    nodes.get(link.from).outgoing.push(link);
    link.reverse = byPort.get(key(link.to, link.to_port)) ?? null;
    if (link.reverse?.cable) {
      link.cable = link.reverse.cable;
      continue;
    }
    const ends = key(...[link.from, link.to].sort());
    const bundle = bundles.get(ends) ?? bundles.set(ends, []).get(ends);
    // Parallel cables share a bundle, in which each has its own lane.
    link.cable = { link, bundle, lane: bundle.length };
    bundle.push(link.cable);
  }
  const shape = key(topology.nodes.map((node) => [node.name, node.position]), [...bundles.keys()]);
  return { nodes, links, shape };
}

/** The link's ends, and its id too if they do not tell it from a parallel link. */
export function linkName(link) {
  return `${link.from} → ${link.to}${link.cable.bundle.length > 1 ? ` (${link.id})` : ""}`;
}

/** For each link that leaves `source`, the shortest path that begins with it and never returns. */
export function pathsByFirstHop(network, source, destination) {
  const usable = [...network.links.values()].filter(
    (link) => link.up && link.to !== source && (link.to === destination || network.nodes.get(link.to).transit),
  );
  const best = new Map([[destination, { cost: 0, links: [] }]]);
  const through = (link) => {
    const rest = best.get(link.to);
    return rest && { cost: rest.cost + link.weight, links: [link.id, ...rest.links] };
  };
  for (let improved = true; improved; ) {
    improved = false;
    for (const link of usable) {
      const path = through(link);
      if (path && path.cost < (best.get(link.from)?.cost ?? Infinity)) {
        best.set(link.from, path);
        improved = true;
      }
    }
  }
  const paths = usable.filter((link) => link.from === source).map(through).filter(Boolean);
  return paths.sort((a, b) => a.cost - b.cost).map((path) => path.links);
}
