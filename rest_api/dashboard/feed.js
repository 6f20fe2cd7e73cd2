// Polls the controller and updates the state. Loads are read again only after a turn or an event.

import { ApiError, get, getAll, url } from "./api.js";
import { refreshCache } from "./cache.js";
import { indexHosts } from "./hosts.js";
import { indexNetwork } from "./network.js";
import { state, update } from "./state.js";

const POLL_MS = 1000;
const KEPT_SAMPLES = 300;
const KEPT_EVENTS = 200;
// No event tells of a new host, so hosts are polled, and less often the more there are.
const PAUSE_MS_PER_HOST = 5;

let running = Promise.resolve();
let indexed = {};
let hostsDue = 0;

export async function startPolling() {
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

/** Poll now, or as soon as the poll in progress has ended. */
export function refresh() {
  running = running.then(read).catch((failure) => {
    if (!(failure instanceof ApiError)) reportError(failure);
    update({ failure });
  });
  return running;
}

async function read() {
  const status = await get(url("status"));
  // After a failed poll the controller may have restarted, and its event ids with it.
  const sameProcess = state.status && !state.failure && status.turns >= state.status.turns;
  const [known, samples] = sameProcess ? [state.events, state.samples] : [[], []];
  const [{ events }, overrides] = await Promise.all([
    get(url("events", { after: known.at(-1)?.id ?? 0 })),
    getAll("overrides"),
  ]);
  const changed = !sameProcess || status.turns !== state.status.turns || events.length > 0;
  const earlier = known.filter((event) => event.id < (events[0]?.id ?? Infinity));
  const turn = changed ? await readTurn(samples) : null;
  const rewired = turn && turn.network.shape !== state.network?.shape;
  update({
    ...turn,
    ...((rewired || performance.now() >= hostsDue) && (await readHosts())),
    status,
    overrides,
    events: [...earlier, ...events].slice(-KEPT_EVENTS),
    lastResponseAt: Date.now(),
    failure: null,
  });
  // A scheme's routes go away when it stops, so refresh only after the drawing has dropped their
  // cache entries, and not while a change that may stop the scheme is being applied.
  if (state.change?.phase !== "applying") queueMicrotask(() => refreshCache(changed));
}

async function readHosts() {
  const rows = await getAll("hosts");
  hostsDue = performance.now() + PAUSE_MS_PER_HOST * rows.length;
  return { hosts: indexHosts(rows) };
}

async function readTurn(known) {
  const [topology, links, { samples }] = await Promise.all([
    get(url("topology")),
    getAll("links"),
    get(url("history/mlu", { after: known.at(-1)?.time ?? 0, limit: KEPT_SAMPLES })),
  ]);
  const text = JSON.stringify(topology);
  if (text !== indexed.text) indexed = { text, network: indexNetwork(topology) };
  return {
    network: indexed.network,
    loads: new Map(links.map((link) => [link.id, link])),
    samples: [...known, ...samples].slice(-KEPT_SAMPLES),
  };
}
