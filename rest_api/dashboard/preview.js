// What a change would do, and the form that applies it.

import { apply, cancel } from "./changes.js";
import { h } from "./dom.js";
import { count, percent, sentence } from "./format.js";
import { linkName } from "./network.js";
import { state } from "./state.js";
import { badge, button, meter, note, problem, section, table } from "./widgets.js";

const EXPIRIES = [["", "when undone"], [900, "in 15 minutes"], [3600, "in 1 hour"], [28800, "in 8 hours"], [86400, "in 1 day"]];
const MIN_CHANGE_SHOWN = 0.005;

export function previewPanel() {
  const { title, phase, preview, error, request } = state.change;
  const onsubmit = (event) => {
    event.preventDefault();
    const { reason, expiry } = event.target.elements;
    apply({ reason: reason?.value.trim(), expires_in: Number(expiry?.value) || undefined });
  };
  return h(
    "form.panel",
    { key: title, id: "change", "aria-labelledby": "change-title", onsubmit },
    h("div.title", null, h("h2", { id: "change-title", tabindex: -1 }, title), badge("preview", "accent")),
    h("div", { role: "status" }, phase === "previewing" ? note("Working out the effect…") : preview && effect(preview)),
    error && problem(error),
    phase === "refused" && note("Nothing has changed."),
    request && phase !== "refused" && reasonAndExpiry(request),
    h(
      "div.actions",
      null,
      phase !== "refused" &&
        h("button.primary", { "aria-disabled": phase !== "ready" }, phase === "applying" ? "Applying…" : "Apply"),
      button(phase === "refused" ? "Close" : "Cancel", cancel),
    ),
    preview && details(preview),
  );
}

function reasonAndExpiry(request) {
  const reason = { name: "reason", required: true, maxlength: 1000, pattern: ".*\\S.*", autocomplete: "off" };
  const expiries = EXPIRIES.map(([value, text]) => h("option", { value }, text));
  return h(
    "div.terms",
    null,
    h("label.field", null, "Reason", h("input", { ...reason, placeholder: "Why, for whoever comes next" })),
    request.kind !== "reoptimise" && h("label.field", null, "Ends", h("select", { name: "expiry" }, expiries)),
  );
}

function effect({ mlu_before: before, mlu, modifications, switches, warnings, suspends }) {
  const suspensions = suspends.map((each) => `override ${each.id} would be suspended: ${each.problem}`);
  const rules = `${count(modifications, "rule change")} on ${count(switches.length, "switch", "switches")}`;
  return [
    h("p.effect", null, "Planned MLU ", h("strong", null, `${percent(before, 1)} → ${percent(mlu, 1)}`)),
    modifications !== null && note(`${rules}.`),
    [...warnings, ...suspensions].map((text) => h("p.caution", null, `${sentence(text)}.`)),
  ];
}

function details({ links, rules }) {
  const before = (link) => link.before_bps / (state.network.links.get(link.id) ?? link).capacity_bps;
  const moved = links.filter((link) => Math.abs(link.utilisation - before(link)) >= MIN_CHANGE_SHOWN);
  const row = (link) => [
    link.id,
    state.network.links.has(link.id) ? linkName(state.network.links.get(link.id)) : link.id,
    percent(before(link)),
    meter(link.up ? link : { utilisation: null, condition: "drained" }),
  ];
  const lines = rules.map((each) => `${each.switch}: ${each.command} ${each.rule}`);
  moved.sort((a, b) => a.up - b.up || b.utilisation - a.utilisation);
  return [
    section("Links whose load changes", table(["Link", ">Now", ">After"], moved, row)),
    rules.length > 0 && h("details", null, h("summary", null, "Rule changes"), h("pre", { tabindex: 0 }, lines.join("\n"))),
  ];
}
