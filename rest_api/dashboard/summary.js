// The heading, the key figures, and the notices of anything that is wrong.

import { token, url } from "./api.js";
import { cached } from "./cache.js";
import { GUESS_REMEDY, isGuess } from "./capacity.js";
import { proposeButton } from "./changes.js";
import { h } from "./dom.js";
import { age, count, number, percent, sentence, shortList } from "./format.js";
import { signOut } from "./login.js";
import { state } from "./state.js";
import { badge, button, linkButton } from "./widgets.js";

const SILENT_SECONDS = 5;
const MISSED_INTERVALS = 3;

/** Why the figures on the page are not current, or null if they are. */
export function staleness() {
  const { status, lastResponseAt, failure } = state;
  if (!status) return null;
  const silence = (Date.now() - lastResponseAt) / 1000;
  if (failure || silence > SILENT_SECONDS) {
    const cause = failure?.message ?? "the controller has not answered";
    return { cause, seconds: silence + (status.measurement_age ?? 0) };
  }
  const overdue = status.measurement_age > MISSED_INTERVALS * status.interval + SILENT_SECONDS;
  return overdue ? { cause: "the controller has no new measurement", seconds: status.measurement_age } : null;
}

export function heading() {
  const { status } = state;
  if (!status) return [];
  const stale = staleness();
  const standsFor = status.scheme === "auto" && cached(url("scheme")).data?.state.stands_for;
  const loopButton = (kind, label, title) =>
    state.network.nodes.size > 0 &&
    !state.overrides.some((each) => each.kind === kind && kind !== "reoptimise") &&
    proposeButton(label, title, { kind });
  return [
    status.network && h("span.network-name", null, status.network),
    badge(`scheme ${status.scheme}${standsFor ? ` (${standsFor})` : ""}`, "accent"),
    status.paused && badge("paused", "warning"),
    status.frozen && badge("frozen", "warning"),
    stale ? badge("stale", "bad") : badge(`live, every ${number(status.interval)} s`, "good"),
    h("span.gap"),
    loopButton("reoptimise", "Re-optimise…", "Re-optimise now"),
    loopButton("freeze", "Freeze…", "Freeze the loop"),
    status.scheme !== "igp" && loopButton("igp", "Fall back to IGP…", "Fall back to the IGP"),
    token.get() && button("Sign out", signOut),
  ];
}

export function notices() {
  const { status, failure } = state;
  // The age is kept out of the alert, which a screen reader would otherwise repeat every second.
  const notice = (key, title, text, more) =>
    h("p.notice", { key, class: key }, h("span", { role: "alert" }, h("b", null, title), " ", text), " ", more);
  if (!status) {
    return failure && failure.status !== 401 && notice("stale", "No data.", `${sentence(failure.message)}.`);
  }
  const stale = staleness();
  const disconnected = status.switches.filter((each) => ["absent", "lost"].includes(each.state));
  const stopped = status.switches.filter((each) => each.problem).map((each) => `${each.name}: ${each.problem}`);
  const cutOff = Object.entries(status.unreachable).flatMap(([source, destinations]) =>
    destinations.map((destination) => `${source} → ${destination}`),
  );
  const guesses = [...state.network.links.values()].filter(isGuess).length;
  return [
    stale && notice("stale", "Stale data.", `${sentence(stale.cause)}.`, `What you see is ${age(stale.seconds)} old.`),
    status.problem && notice("solver", "The latest turn failed.", sentence(status.problem)),
    status.paused && notice("paused", "Paused.", `${sentence(status.paused)}.`),
    status.off_plan && notice("off-plan", "The load is above the plan.", `${sentence(status.off_plan)}.`),
    status.unmeasured.length > 0 && notice("unmeasured", "No counters from:", shortList(status.unmeasured)),
    disconnected.length > 0 && notice("away", "Not connected:", shortList(disconnected.map((each) => each.name))),
    stopped.length > 0 && notice("stopped", "An update has stopped.", shortList(stopped, 2)),
    cutOff.length > 0 && notice("cut-off", `${count(cutOff.length, "pair")} cut off:`, shortList(cutOff)),
    guesses > 0 && notice("guessed", `The capacity of ${count(guesses, "link")} is a guess.`, GUESS_REMEDY),
  ];
}

export function figures() {
  const { status, loads } = state;
  const { measured_mlu: measured, planned_mlu: planned, igp_mlu: igp, switches } = status;
  const observed = [...loads.values()].filter((link) => link.utilisation !== null);
  const busiest = observed.reduce((a, b) => (b.utilisation > a.utilisation ? b : a), observed[0]);
  const partial = observed.length < loads.size && ` on ${observed.length} of ${loads.size} links`;
  const synced = switches.filter((each) => each.state === "synced").length;
  return [
    figure(["Measured MLU", partial], percent(measured, 1), busiest ? linkButton(busiest.id) : "nothing yet"),
    figure("Planned MLU", percent(planned, 1), status.decision ?? "no plan yet"),
    figure("IGP would give", percent(igp, 1), comparison(planned, igp)),
    figure(
      "Switches in sync",
      `${synced} of ${switches.length}`,
      `${count(status.plans, "plan")}, ${count(status.modifications, "rule change")}`,
    ),
  ];
}

function comparison(planned, igp) {
  if (!igp) return "no traffic yet";
  const gain = 1 - planned / igp;
  if (Math.abs(gain) < 0.005) return "the same as the plan";
  return `the plan is ${percent(Math.abs(gain))} ${gain > 0 ? "lower" : "higher"}`;
}

function figure(name, value, detail) {
  const title = typeof detail === "string" && detail;
  return h("div.figure.card", null, h("h2", null, name), h("strong", null, value), h("p", { title }, detail));
}
