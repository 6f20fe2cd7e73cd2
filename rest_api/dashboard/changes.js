// Every change goes the same way: a dry run, the user's consent, and then the real request.

import { call, url } from "./api.js";
import { refresh } from "./feed.js";
import { state, update } from "./state.js";
import { button } from "./widgets.js";

/** `order` is the body of an override, without its reason. */
export function propose(title, order) {
  begin({ title, order, method: "POST", path: "overrides" });
}

export function proposeButton(label, title, order) {
  return button(label, () => propose(title, order), { key: label });
}

export function undoButton(override, props) {
  const change = { title: `Undo: ${override.summary}`, method: "DELETE", path: `overrides/${override.id}` };
  const label = { "aria-label": `Undo ${override.summary}` };
  return button("Undo…", () => begin(change), { key: "undo", ...label, ...props });
}

export function cancel() {
  if (state.change.phase !== "applying") update({ change: null }, state.change.opener);
}

/** `terms` are the override's reason and expiry. */
export async function apply(terms) {
  const { change } = state;
  if (change.phase !== "ready") return;
  advance(change, { phase: "applying", error: null });
  const body = change.order && { ...change.order, ...terms };
  try {
    // The preview's ETag stands for the whole list, which only an addition is checked against.
    const { data } = await call(change.method, url(change.path), { body, etag: body && change.etag });
    await refresh();
    const listed = body && state.overrides.some((each) => each.id === data.id);
    const focus = listed ? `undo-${data.id}` : "overrides-title";
    update({ change: null, announcement: `Applied. ${change.title}.` }, focus);
  } catch (error) {
    if (error.status === 412) {
      await dryRun(change, "The overrides changed meanwhile, so nothing was applied. This is a new preview.");
    } else {
      const doubt = error.status ? "" : ". Check the list of overrides: the change may have been made";
      advance(change, { phase: "ready", error: error.message + doubt });
    }
  }
}

function begin(change) {
  if (state.change?.phase === "applying") return;
  const opener = document.activeElement;
  update({ change: { ...change, opener }, traced: null }, "change-title");
  dryRun(state.change, null);
}

async function dryRun(change, remark) {
  advance(change, { phase: "previewing" });
  const body = change.order && { ...change.order, reason: "preview" };
  try {
    const { data, etag } = await call(change.method, url(change.path, { dry_run: true }), { body });
    const predicted = new Map(data.links.map((link) => [link.id, link]));
    advance(change, { phase: "ready", preview: data, predicted, etag, error: remark });
  } catch (error) {
    advance(change, { phase: "refused", preview: null, predicted: null, error: error.message });
  }
}

/** Changes the object itself, so a late answer about a cancelled change alters nothing on show. */
function advance(change, fields) {
  Object.assign(change, fields);
  update();
}
