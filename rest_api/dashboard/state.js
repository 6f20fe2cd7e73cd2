// All that the page shows. Change it with `update`, which draws the page again.

export const state = {
  // From the controller.
  status: null,
  network: null,
  loads: new Map(),
  overrides: [],
  events: [],
  samples: [],
  // The page's clock at the last complete answer, and the error if one has failed since.
  heardAt: null,
  failure: null,

  // From the user.
  tab: "links",
  log: "events",
  colouring: "measured",
  schematic: false,
  linkFilter: "",
  source: null,
  topology: null,
  // {link}, {node} or {source, destination}.
  selection: null,
  // The links of the path under the pointer.
  traced: null,
  // The change that is being previewed.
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

/** `focus` is an element, or the id of one, that gets the focus once the page is drawn. */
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
