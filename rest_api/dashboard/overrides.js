// The overrides in force, newest first.

import { undoButton } from "./changes.js";
import { h } from "./dom.js";
import { age, clock, sentence } from "./format.js";
import { state } from "./state.js";
import { badge, note } from "./widgets.js";

const TONES = { confirmed: "good", pending: "warning", suspended: "bad" };

export function overridesCard() {
  const items = state.overrides.toReversed().map((each) => overrideItem(each, { id: `undo-${each.id}` }));
  const none = note("None. Select a link or a node to drain it, or a pair to pin it.");
  return [
    h("div.bar", null, h("h2", { id: "overrides-title", tabindex: -1 }, "Overrides"), items.length > 0 && badge(items.length)),
    h("div.scroll", null, items.length ? h("ul.overrides", null, items) : none),
  ];
}

export function overrideItem(override, buttonProps) {
  const { id, summary, reason, created, expires, problem } = override;
  const ending = expires && ` · ends in ${age(expires - Date.now() / 1000)}`;
  return h(
    "li",
    { key: id },
    h(
      "div",
      null,
      h("b", { title: summary }, sentence(summary)),
      " ",
      note(badge(override.state, TONES[override.state]), ` ${reason} · ${clock(created)}`, ending),
      problem && h("p.caution", null, sentence(problem)),
    ),
    undoButton(override, buttonProps),
  );
}

/** The overrides that concern what is being inspected. */
export function overrideList(overrides) {
  return overrides.length > 0 && h("ul.overrides", null, overrides.map((each) => overrideItem(each)));
}
