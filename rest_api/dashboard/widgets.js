// The pieces that the panels are made of.

import { h } from "./dom.js";
import { percent, sentence } from "./format.js";
import { linkName } from "./network.js";
import { band } from "./readings.js";
import { select } from "./selection.js";
import { state, update } from "./state.js";

const MAX_ROWS = 100;

export const button = (label, onclick, props) => h("button", { type: "button", onclick, ...props }, label);

export const note = (...text) => h("p.note", null, text);

export const problem = (text) => h("p.problem", { role: "alert" }, sentence(text));

/** `tone` is good, warning, bad or accent. The text must make sense without the colour. */
export const badge = (text, tone) => h("span.badge", { class: tone }, text);

export const section = (title, ...content) => [h("h3", null, title), content];

/** Calls `show` with the data of a cache entry, or else gives its error or a loading note. */
export function whenLoaded({ data, error }, show) {
  return data ? show(data) : note(error ? `${sentence(error.message)}.` : "Loading…");
}

export function facts(...pairs) {
  const fact = ([name, value]) => h("div", null, h("dt", null, name), h("dd", null, value));
  return h("dl.facts", null, pairs.filter(Boolean).map(fact));
}

/** `row` gives an item's key and then its cells. A heading that begins with ">" aligns its column right. */
export function table(headings, items, row, empty = "None.", most = MAX_ROWS) {
  if (!items.length) return note(empty);
  const align = (column) => (headings[column].startsWith(">") ? "number" : null);
  const head = headings.map((text, column) =>
    h("th", { scope: "col", class: align(column) }, text.replace(/^>/, "")),
  );
  const body = items.slice(0, most).map(row).map(([key, ...cells]) =>
    h("tr", { key }, cells.map((cell, column) => h("td", { class: align(column) }, cell))),
  );
  return [
    h("table", null, h("thead", null, h("tr", null, head)), h("tbody", null, body)),
    items.length > most && note(`The first ${most} of ${items.length}.`),
  ];
}

/** A utilisation as a bar and a number, or a reading's condition if it has none. */
export function meter({ utilisation, condition }) {
  if (utilisation === null) {
    return condition ? badge(condition, { down: "bad", drained: "accent" }[condition]) : percent(null);
  }
  const estimate = condition === "unobserved";
  return h(
    "span.meter",
    { class: `band-${band(utilisation)}`, title: estimate && "Planned: this link is not measured" },
    h(
      "svg",
      { "aria-hidden": true },
      h("rect.track", { width: "100%", height: "100%" }),
      h("rect", { width: percent(Math.min(utilisation, 1), 1), height: "100%" }),
    ),
    h("span", null, estimate && "~", percent(utilisation)),
  );
}

/** Shares of a whole as one bar, with the numbers beside it in the same order. */
export function shares(fractions) {
  let start = 0;
  const parts = fractions.map((fraction, index) => {
    const x = percent((start += fraction) - fraction, 1);
    return h("rect", { class: `share-${index % 4}`, x, width: percent(fraction, 1), height: "100%" });
  });
  const text = fractions.map((fraction) => Math.round(100 * fraction)).join(" : ");
  return h("span.meter.shares", null, h("span", null, text), h("svg", { "aria-hidden": true }, parts));
}

export function linkButton(id, label) {
  const link = state.network.links.get(id);
  return link ? button(label ?? linkName(link), () => select({ link: id }), { class: "plain" }) : id;
}

export function nodeButton(node) {
  return button(node, () => select({ node }), { class: "plain" });
}

export function pairButton({ source, destination }, label = `${source} → ${destination}`) {
  return button(label, () => select({ source, destination }), { class: "plain" });
}

/** Buttons that set one field of the state. `options` are pairs of a value and its label. */
export function toggle(label, field, options) {
  const choices = options.map(([value, text]) =>
    button(text, () => update({ [field]: value }), { "aria-pressed": state[field] === value }),
  );
  return h("div.toggle", { role: "group", "aria-label": label }, choices);
}

/** A drop-down of the nodes that pass `filter`. All views share its choice. Returns [name, control]. */
export function sourcePicker(filter = (node) => node.controlled) {
  const names = [...state.network.nodes.values()].filter(filter).map((node) => node.name);
  const choice = names.includes(state.source) ? state.source : names[0];
  const onchange = (event) => update({ source: event.target.value });
  const options = names.map((name) => h("option", { key: name, value: name }, name));
  return [choice, h("label.field", null, "From", h("select", { choice, onchange }, options))];
}

/** Handlers that show a path on the map while the pointer or the focus is on an element. */
export function highlightPath(links) {
  const [show, hide] = [() => update({ highlightedPath: links }), () => update({ highlightedPath: null })];
  return { onpointerenter: show, onpointerleave: hide, onfocus: show, onblur: hide };
}
