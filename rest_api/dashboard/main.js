// Draws the page from the state, and starts following the controller.

import { activityCard } from "./activity.js";
import { dropUnwantedAnswers } from "./answers.js";
import { cancel } from "./changes.js";
import { drawChart } from "./chart.js";
import { byId, patch } from "./dom.js";
import { follow } from "./feed.js";
import { legend } from "./legend.js";
import { login } from "./login.js";
import { drawMap } from "./map.js";
import { overridesCard } from "./overrides.js";
import { deselect, dropVanishedSelection } from "./selection.js";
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
  dropUnwantedAnswers();
}

function drawCards() {
  dropVanishedSelection();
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
  const busy = state.change || target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey;
  if (key === "Escape" && state.change) cancel();
  else if (key === "Escape") deselect();
  else if (key === "/" && !busy) {
    event.preventDefault();
    update({ tab: "links", selection: null, traced: null }, "link-filter");
  } else if (key === "o" && !busy) update({}, "overrides-title");
});

// A request that hangs brings no update, so silence needs a clock of its own.
setInterval(() => !document.hidden && staleness() && update(), 1000);
drawWith(draw);
follow();
