// The details of a selected node: its switch, hosts, links and routes.

import { proposeButton } from "./changes.js";
import { h } from "./dom.js";
import { shortList } from "./format.js";
import { hostTable } from "./hosts.js";
import { overrideList } from "./overrides.js";
import { reading } from "./readings.js";
import { state } from "./state.js";
import { destinations } from "./view_routes.js";
import { badge, facts, linkButton, meter, note, problem, section, table } from "./widgets.js";

const TONES = { synced: "good", updating: "warning" };

export function inspectNode(node) {
  const { name } = node;
  const device = state.status.switches.find((each) => each.name === name);
  const overrides = state.overrides.filter(({ request }) => [request.node, request.source].includes(name));
  const drainable = node.transit && !overrides.some((each) => each.kind === "drain_node");
  const row = (link) => [link.id, linkButton(link.id), meter(reading(link))];
  const kind = [node.controlled ? "controlled" : "core", node.border && "border", !node.transit && "no transit"];
  return {
    title: `Node ${name}`,
    content: [
      note("Select a second node on the map to see the routes to it."),
      drainable && h("div.actions", null, proposeButton("Drain node…", `Drain node ${name}`, { kind: "drain_node", node: name })),
      overrideList(overrides),
      facts(
        ["Kind", kind.filter(Boolean).join(", ")],
        device && ["Switch", badge(device.state, TONES[device.state] ?? "bad")],
        device?.protocol && ["Protocol", device.protocol],
      ),
      note(`Datapath ${node.dpid}. Prefixes: ${shortList(node.prefixes) || "none"}.`),
      device?.problem && problem(device.problem),
      state.status.unmeasured.includes(name) && h("p.caution", null, "It gives no counters, so its traffic is not measured."),
      section("Hosts", hostTable(node)),
      section("Links", table(["Link", ">Load"], node.outgoing, row)),
      section("Routes", destinations(name)),
    ],
  };
}
