// What the user has picked: a link, a node or a pair.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { byId } from "./dom.js";
import { state, update } from "./state.js";

let opener = null;

/** `follow` moves the focus to the details. The map keeps it, so that a second node can be picked. */
export function select(selection, { follow = true } = {}) {
  if (state.change?.phase === "applying") return;
  if (!byId("inspector")?.contains(document.activeElement)) opener = document.activeElement;
  update({ selection, highlightedPath: null, change: null }, follow ? "inspector-title" : null);
}

/** A second node completes a pair. */
export function pickNode(name) {
  const source = state.selection?.node;
  if (source === name) deselect();
  else select(source ? { source, destination: name } : { node: name }, { follow: false });
}

export function deselect() {
  const inside = byId("inspector")?.contains(document.activeElement);
  const back = opener?.isConnected && opener !== document.body ? opener : `tab-${state.tab}`;
  update({ selection: null, highlightedPath: null }, inside ? back : null);
}

/** Discovery or a reload can remove the selected link or node, or the path under the pointer. */
export function dropRemovedSelection() {
  const { link, ...nodes } = state.selection ?? {};
  const known = Object.values(nodes).every((name) => state.network.nodes.has(name));
  if (!known || (link && !state.network.links.has(link))) {
    deselect();
    update({ announcement: "What was selected has left the network." });
  }
  if (state.highlightedPath?.some((id) => !state.network.links.has(id))) state.highlightedPath = null;
}

export function selectedRoute() {
  return state.selection?.source ? cached(url("route", state.selection)) : {};
}
