// The side panel: a preview if there is one, or else the selection, or else the open tab.

import { h } from "./dom.js";
import { inspectLink } from "./inspect_link.js";
import { inspectNode } from "./inspect_node.js";
import { inspectPair } from "./inspect_pair.js";
import { previewPanel } from "./preview.js";
import { deselect } from "./selection.js";
import { state, update } from "./state.js";
import { linksView } from "./view_links.js";
import { monitorView } from "./view_monitor.js";
import { mtrView } from "./view_mtr.js";
import { multihomingView } from "./view_multihoming.js";
import { routesView } from "./view_routes.js";
import { solverView } from "./view_solver.js";
import { tunnelsView } from "./view_tunnels.js";
import { button, note } from "./widgets.js";

const SCHEME_VIEWS = {
  mtr: ["Topologies", mtrView],
  tunnels: ["Tunnels", tunnelsView],
  multihoming: ["Providers", multihomingView],
};

/** A view gives its `content`, and may give `marks` and `captions` for the map's links. */
export function sidebar() {
  const [schemeName, schemeView] = SCHEME_VIEWS[state.status.scheme] ?? ["Scheme", solverView];
  const waiting = () => ({ content: note("There is no plan yet.") });
  const tabs = {
    links: ["Links", linksView],
    routes: ["Routes", routesView],
    scheme: [schemeName, state.status.decision === null ? waiting : schemeView],
    ...(state.status.domain && { monitor: ["Monitoring", monitorView] }),
  };
  // A reload can turn monitoring off.
  if (!tabs[state.tab]) state.tab = "links";
  const { content, ...overlay } = tabs[state.tab][1]();
  // Covered panels stay in the page, so that the focus can return to where it was.
  const panel = {
    key: state.tab,
    role: "tabpanel",
    "aria-labelledby": `tab-${state.tab}`,
    hidden: Boolean(state.change || state.selection),
  };
  return {
    overlay,
    content: [tabList(tabs), h("div.panel", panel, content), state.selection && inspector(), state.change && previewPanel()],
  };
}

function tabList(tabs) {
  const names = Object.keys(tabs);
  const open = (tab) => update({ tab, selection: null, highlightedPath: null }, `tab-${tab}`);
  const onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) open(names.at((names.indexOf(state.tab) + step) % names.length));
  };
  const tab = (name) =>
    button(tabs[name][0], () => open(name), {
      id: `tab-${name}`,
      role: "tab",
      tabindex: name === state.tab ? 0 : -1,
      "aria-selected": name === state.tab,
    });
  const props = { role: "tablist", hidden: Boolean(state.change), class: state.selection && "covered", onkeydown };
  return h("div.tabs", props, names.map(tab));
}

function inspector() {
  const { link, node } = state.selection;
  const { links, nodes } = state.network;
  const { title, content } = link ? inspectLink(links.get(link)) : node ? inspectNode(nodes.get(node)) : inspectPair();
  return h(
    "div.panel",
    { key: JSON.stringify(state.selection), id: "inspector", hidden: Boolean(state.change) },
    h(
      "div.title",
      null,
      h("h2", { id: "inspector-title", tabindex: -1 }, title),
      button("×", deselect, { class: "close", "aria-label": "Close the details" }),
    ),
    content,
  );
}
