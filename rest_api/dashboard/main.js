// Draws the page from the state, and starts polling the controller.

import { activityCard } from "./activity.js";
import { dropUnusedEntries } from "./cache.js";
import { cancel } from "./changes.js";
import { drawChart } from "./chart.js";
import { byId, patch } from "./dom.js";
import { startPolling } from "./feed.js";
import { legend } from "./legend.js";
import { login } from "./login.js";
import { drawMap } from "./map.js";
import { overridesCard } from "./overrides.js";
import { deselect, dropRemovedSelection } from "./selection.js";
import { sidebar } from "./sidebar.js";
import { drawWith, state, update } from "./state.js";
import { figures, heading, notices, staleness } from "./summary.js";

function draw() {
  const locked = state.failure?.status === 401;
  const ready = Boolean(state.status) && !locked;
  const stale = Boolean(staleness());
  document.querySelector("main").hidden = !ready;
  document.body.classList.toggle("is-stale", stale);
  document.title = [stale && "Stale", state.status?.network, "Edgesteer"].filter(Boolean).join(" · ");
  patch(byId("login"), locked && login());
  patch(byId("heading"), ready && heading());
  patch(byId("notices"), !locked && notices());
  patch(byId("announcement"), state.announcement);
  if (ready) drawCards();
  dropUnusedEntries();
}

function drawCards() {
  dropRemovedSelection();
  const { content, overlay } = sidebar();
  patch(byId("figures"), figures());
  patch(byId("sidebar"), content);
  patch(byId("legend"), legend(overlay));
  patch(byId("activity"), activityCard());
  patch(byId("overrides"), overridesCard());
  drawMap(overlay);
  drawChart();
}

addEventListener("keydown", (event) => {
  const { key, target } = event;
  const typing = target instanceof Element && target.matches("input, select");
  const busy = state.change || typing || event.ctrlKey || event.metaKey || event.altKey;
  if (key === "Escape" && state.change) cancel();
  else if (key === "Escape") deselect();
  else if (key === "/" && !busy) {
    event.preventDefault();
    update({ tab: "links", selection: null, highlightedPath: null }, "link-filter");
  } else if (key === "o" && !busy) update({}, "overrides-title");
});

// A request that hangs causes no redraw, so a timer checks whether the data has gone stale.
setInterval(() => !document.hidden && staleness() && update(), 1000);
drawWith(draw);
startPolling();
