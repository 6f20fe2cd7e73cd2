// Keeps the state in step with the controller. Loads are read again only after a turn of its loop.

import { ApiError, get, getAll, url } from "./api.js";
import { refreshAnswers } from "./answers.js";
import { indexNetwork } from "./network.js";
import { state, update } from "./state.js";

const POLL_MS = 1000;
const KEPT_SAMPLES = 300;
const KEPT_EVENTS = 200;

let running = Promise.resolve();
let topologyText = null;

export async function follow() {
  document.addEventListener("visibilitychange", poll);
  for (;;) {
    await poll();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

async function poll() {
  const needsToken = state.failure?.status === 401;
  if (!needsToken && !(document.hidden && state.status)) await refresh();
}

/** Read the controller now, but after any reading that is under way. */
export function refresh() {
  running = running.then(read).catch((failure) => {
    if (!(failure instanceof ApiError)) reportError(failure);
    update({ failure });
  });
  return running;
}

async function read() {
  const status = await get(url("status"));
  // After a silence the controller may be a new process, which numbers everything afresh.
  const continues = state.status && !state.failure && status.turns >= state.status.turns;
  const [known, samples] = continues ? [state.events, state.samples] : [[], []];
  const [{ events }, overrides] = await Promise.all([
    get(url("events", { after: known.at(-1)?.id ?? 0 })),
    getAll("overrides"),
  ]);
  const moved = !continues || status.turns !== state.status.turns || events.length > 0;
  const earlier = known.filter((event) => event.id < (events[0]?.id ?? Infinity));
  update({
    ...(moved && (await readTurn(samples))),
    status,
    overrides,
    events: [...earlier, ...events].slice(-KEPT_EVENTS),
    heardAt: Date.now(),
    failure: null,
  });
  // After the drawing, which drops the answers of a scheme that has stopped.
  // A change that is being applied may be about to stop it.
  if (state.change?.phase !== "applying") queueMicrotask(() => refreshAnswers(moved));
}

async function readTurn(known) {
  const [topology, links, { samples }] = await Promise.all([
    get(url("topology")),
    getAll("links"),
    get(url("history/mlu", { after: known.at(-1)?.time ?? 0, limit: KEPT_SAMPLES })),
  ]);
  const text = JSON.stringify(topology);
  const network = text === topologyText ? state.network : indexNetwork(topology);
  topologyText = text;
  return {
    network,
    loads: new Map(links.map((link) => [link.id, link])),
    samples: [...known, ...samples].slice(-KEPT_SAMPLES),
  };
}
