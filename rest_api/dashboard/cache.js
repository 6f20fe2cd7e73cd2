// Caches the API responses that only some views need, and refreshes them while a view uses them.

import { get } from "./api.js";
import { update } from "./state.js";

const MAX_AGE_MS = 3000;
// A slow request is repeated less often, to limit the load on the controller.
const PAUSE_PER_REQUEST_TIME = 4;

const entries = new Map();

/** `{data, error}`, both undefined until the first response arrives. */
export function cached(address) {
  if (!entries.has(address)) {
    entries.set(address, {});
    load(address, entries.get(address));
  }
  return Object.assign(entries.get(address), { used: true });
}

/** Call after each drawing of the page. */
export function dropUnusedEntries() {
  for (const [address, entry] of entries) {
    if (!entry.used) entries.delete(address);
    entry.used = false;
  }
}

/** `outdated` means that the controller's state has changed, so that even young entries reload. */
export function refreshCache(outdated) {
  for (const [address, entry] of entries) {
    const age = performance.now() - entry.loadedAt;
    entry.outdated ||= outdated || age > MAX_AGE_MS;
    if (entry.outdated && !entry.loading && age > PAUSE_PER_REQUEST_TIME * entry.took) load(address, entry);
  }
}

async function load(address, entry) {
  const started = performance.now();
  Object.assign(entry, { loading: true, outdated: false });
  try {
    Object.assign(entry, { data: await get(address), error: undefined });
  } catch (error) {
    Object.assign(entry, { data: undefined, error });
  }
  const loadedAt = performance.now();
  Object.assign(entry, { loading: false, loadedAt, took: Math.min(loadedAt - started, 5000) });
  update();
}
