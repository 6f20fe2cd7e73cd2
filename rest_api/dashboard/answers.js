// Data that only some views need. It is read, and kept fresh, for as long as a view asks for it.

import { get } from "./api.js";
import { update } from "./state.js";

const MAX_AGE_MS = 3000;
// An answer that is dear to make is asked for less often.
const REST_PER_WORK = 4;

const entries = new Map();

/** `{data, error}`, both undefined until the first answer has come. */
export function answer(address) {
  if (!entries.has(address)) {
    entries.set(address, {});
    load(address, entries.get(address));
  }
  return Object.assign(entries.get(address), { wanted: true });
}

/** Call after each drawing of the page. */
export function dropUnwantedAnswers() {
  for (const [address, entry] of entries) {
    if (!entry.wanted) entries.delete(address);
    entry.wanted = false;
  }
}

export function refreshAnswers(outdated) {
  for (const [address, entry] of entries) {
    const age = performance.now() - entry.loadedAt;
    entry.outdated ||= outdated || age > MAX_AGE_MS;
    if (entry.outdated && !entry.loading && age > REST_PER_WORK * entry.took) load(address, entry);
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
