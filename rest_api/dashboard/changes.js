// Every change goes the same way: a dry run, the user's consent, and then the real request.

import { call, url } from "./api.js";
import { refresh } from "./feed.js";
import { state, update } from "./state.js";
import { button } from "./widgets.js";

/** `request` is the body of an override, without its reason. */
export function propose(title, request) {
  begin({ title, request, method: "POST", path: "overrides" });
}

export function proposeButton(label, title, request) {
  return button(label, () => propose(title, request), { key: label });
}

export function undoButton(override, props) {
  const change = { title: `Undo: ${override.summary}`, method: "DELETE", path: `overrides/${override.id}` };
  const label = { "aria-label": `Undo ${override.summary}` };
  return button("Undo…", () => begin(change), { key: "undo", ...label, ...props });
}

export function cancel() {
  if (state.change.phase !== "applying") update({ change: null }, state.change.opener);
}

export async function apply(reasonAndExpiry) {
  const { change } = state;
  if (change.phase !== "ready") return;
  updateChange(change, { phase: "applying", error: null });
  const body = change.request && { ...change.request, ...reasonAndExpiry };
  try {
    // An addition is refused if the list of overrides has changed since the preview. An undo is not.
    const { data } = await call(change.method, url(change.path), { body, etag: body && change.etag });
    await refresh();
    const listed = body && state.overrides.some((each) => each.id === data.id);
    const focus = listed ? `undo-${data.id}` : "overrides-title";
    update({ change: null, announcement: `Applied. ${change.title}.` }, focus);
  } catch (error) {
    if (error.status === 412) {
      await dryRun(change, "The overrides changed meanwhile, so nothing was applied. This is a new preview.");
    } else {
      const advice = error.status ? "" : ". Check the list of overrides: the change may have been made";
      updateChange(change, { phase: "ready", error: error.message + advice });
    }
  }
}

function begin(change) {
  if (state.change?.phase === "applying") return;
  const opener = /** @type {HTMLElement} */ (document.activeElement);
  update({ change: { ...change, opener }, highlightedPath: null }, "change-title");
  dryRun(state.change, null);
}

async function dryRun(change, notice) {
  updateChange(change, { phase: "previewing" });
  const body = change.request && { ...change.request, reason: "preview" };
  try {
    const { data, etag } = await call(change.method, url(change.path, { dry_run: true }), { body });
    const predicted = new Map(data.links.map((link) => [link.id, link]));
    updateChange(change, { phase: "ready", preview: data, predicted, etag, error: notice });
  } catch (error) {
    updateChange(change, { phase: "refused", preview: null, predicted: null, error: error.message });
  }
}

/** Writes to `change` and not to the state, so a late response cannot revive a cancelled change. */
function updateChange(change, fields) {
  Object.assign(change, fields);
  update();
}
