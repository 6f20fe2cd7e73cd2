// All that the page shows. Change it with `update`, which draws the page again.

/**
 * @typedef {object} Change A new override or an undo, from its preview until it is applied.
 * @property {string} title
 * @property {"POST" | "DELETE"} method
 * @property {string} path
 * @property {{kind: string}} [request] The new override, without its reason and expiry.
 * @property {"previewing" | "ready" | "refused" | "applying"} phase
 * @property {any} [preview] The response to the dry run.
 * @property {Map<string, {up: boolean, utilisation: number}>} [predicted] By link id.
 * @property {string} [etag]
 * @property {string} [error]
 * @property {HTMLElement} opener Gets the focus back if the change is cancelled.
 */

export const state = {
  // From the controller.
  status: null,
  /** @type {import("./network.js").Network} */
  network: null,
  loads: new Map(),
  /** @type {Map<string, import("./hosts.js").Host[]>} By node. */
  hosts: new Map(),
  overrides: [],
  events: [],
  samples: [],
  // When the last poll succeeded, by the browser's clock, and the error if one has failed since.
  /** @type {number} */
  lastResponseAt: null,
  /** @type {Error & {status?: number}} */
  failure: null,

  // From the user.
  tab: "links",
  /** @type {"events" | "decisions"} */
  log: "events",
  /** @type {"measured" | "planned"} */
  colouring: "measured",
  schematic: false,
  linkFilter: "",
  source: null,
  topology: null,
  /** @type {{link?: string, node?: string, source?: string, destination?: string}} A link, node or pair. */
  selection: null,
  /** @type {string[]} The links of the path under the pointer. */
  highlightedPath: null,
  /** @type {Change} */
  change: null,
  announcement: "",
};

let draw = () => {};
let scheduled = false;
let focusNext = null;

export function drawWith(callback) {
  draw = callback;
  update();
}

/**
 * @param {Partial<typeof state>} changes
 * @param {HTMLElement | string} focus An element, or its id, that gets the focus once the page is drawn.
 */
export function update(changes = {}, focus = null) {
  Object.assign(state, changes);
  focusNext = focus ?? focusNext;
  if (scheduled) return;
  scheduled = true;
  queueMicrotask(() => {
    const target = focusNext;
    [scheduled, focusNext] = [false, null];
    draw();
    (typeof target === "string" ? document.getElementById(target) : target)?.focus();
  });
}
