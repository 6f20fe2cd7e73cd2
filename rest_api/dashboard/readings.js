// What each link is doing, from measurements, the plan and the overrides.

import { percent } from "./format.js";
import { state } from "./state.js";

// Where each colour begins. A full link measures just under 100%, so the last begins below that.
export const BANDS = [0, 0.2, 0.4, 0.6, 0.8, 0.95];

export function band(utilisation) {
  return Math.max(BANDS.findLastIndex((start) => Math.round(100 * utilisation) >= 100 * start), 0);
}

/** The override that drains this link, if there is one. */
export function drainOf(link) {
  return state.overrides.find(
    ({ kind, request }) =>
      kind === "drain_link" &&
      (request.link === link.id || (request.both_directions && request.link === link.reverse?.id)),
  );
}

/**
 * `{condition, utilisation}`. The condition is measured, planned, predicted, drained, down, or
 * unobserved: the link is not measured, so its planned load is shown.
 */
export function reading(link) {
  const { load_bps: measured = null, planned_bps: planned = null } = state.loads.get(link.id) ?? {};
  if (!link.up) {
    const drain = drainOf(link);
    return { condition: drain && drain.state !== "suspended" ? "drained" : "down", utilisation: null };
  }
  const load = state.colouring === "planned" ? planned : (measured ?? planned);
  const observed = measured === null ? "unobserved" : "measured";
  return {
    condition: state.colouring === "planned" ? "planned" : observed,
    utilisation: load === null ? null : load / link.capacity_bps,
  };
}

/** The reading, or during a preview what it would become. */
export function mapReading(link) {
  const predicted = state.change?.predicted?.get(link.id);
  if (!predicted) return reading(link);
  if (predicted.up) return { condition: "predicted", utilisation: predicted.utilisation };
  return link.up ? { condition: "drained", utilisation: null } : reading(link);
}

export function describeReading({ condition, utilisation }) {
  if (utilisation === null) return condition;
  return `${percent(utilisation)} ${condition === "unobserved" ? "planned, not measured" : condition}`;
}
