// The hosts, by node. The API lists addresses, and those of one MAC on one port are one host.

import { h } from "./dom.js";
import { state } from "./state.js";
import { badge, note, table } from "./widgets.js";

/** @typedef {{port: number, mac: string, router: boolean, addresses: string[]}} Host */

/** @returns {Map<string, Host[]>} */
export function indexHosts(rows) {
  const [byNode, known] = [new Map(), new Map()];
  for (const { node, port, mac, router, address } of rows) {
    const key = `${port} ${mac} ${node}`;
    if (!known.has(key)) {
      known.set(key, { port, mac, router: false, addresses: [] });
      (byNode.get(node) ?? byNode.set(node, []).get(node)).push(known.get(key));
    }
    known.get(key).addresses.push(address);
    known.get(key).router ||= router;
  }
  return byNode;
}

export function hostTable(node) {
  const row = ({ port, mac, router, addresses }) => [
    `${port} ${mac}`,
    [addresses.map((address) => h("div", null, address)), router && badge("router")],
    mac,
    port,
  ];
  const listed = node.attachments?.map((each) => each.port).join(", ");
  if (listed === "") return note("It has no edge port.");
  return [
    note(listed ? `Edge ports: ${listed}.` : "Every port without a cable is an edge port."),
    table(["Address", "MAC", ">Port"], state.hosts.get(node.name) ?? [], row, "No host has been heard yet."),
  ];
}
