// What has happened: the controller's events, or its changes of plan and their effect.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { h } from "./dom.js";
import { clock, percent, sentence } from "./format.js";
import { state } from "./state.js";
import { badge, note, toggle, whenLoaded } from "./widgets.js";

export function activityCard() {
  const content =
    state.log === "events"
      ? list(state.events.toReversed().map(event))
      : whenLoaded(cached(url("history/decisions", { limit: 50 })), (page) => list(page.decisions.map(decision)));
  const choice = toggle("Activity shown", "log", [["events", "Events"], ["decisions", "Decisions"]]);
  return [
    h("div.bar", null, h("h2", null, "Activity"), h("span.gap"), choice),
    h("div.scroll", { key: state.log, tabindex: 0, role: "group", "aria-label": sentence(state.log) }, content),
  ];
}

function list(items) {
  return items.length ? h("ol.log", null, items) : note("Nothing yet.");
}

function item({ id, time }, ...content) {
  const title = new Date(1000 * time).toLocaleString();
  return h("li", { key: id }, h("time", { title }, clock(time)), h("div", null, content));
}

function event(each) {
  return item(each, each.level === "warning" && [badge("warning", "warning"), " "], each.message);
}

function decision(each) {
  const change = (before, after) => (before === null ? percent(after) : `${percent(before)} → ${percent(after)}`);
  return item(
    each,
    h("b", null, sentence(each.cause)),
    `: ${each.reason}`,
    note(
      `Predicted MLU ${change(each.former_mlu, each.predicted_mlu)}`,
      each.measured_mlu_after !== null && `, measured ${change(each.measured_mlu_before, each.measured_mlu_after)}`,
    ),
  );
}
