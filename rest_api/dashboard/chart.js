// The MLU of recent turns, against what shortest paths would have given.

import { byId, h, patch } from "./dom.js";
import { clock, percent } from "./format.js";
import { state, update } from "./state.js";

const SERIES = [["igp_mlu", "IGP"], ["planned_mlu", "Planned"], ["measured_mlu", "Measured"]];
const MARGIN = { left: 46, right: 14, top: 8, bottom: 24 };
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

// The time of the sample that the pointer or the arrow keys are on.
let cursorTime = null;

new ResizeObserver(() => update()).observe(byId("chart"));

export function drawChart() {
  // Leave out samples from before the first measurement: they would show a false rise from zero.
  const samples = state.samples.filter((each) => each.measured_mlu !== null || each.igp_mlu > 0);
  const sample = samples.find((each) => each.time === cursorTime);
  patch(byId("chart-key"), chartLegend(sample));
  const { clientWidth: width, clientHeight: height } = byId("chart");
  const waiting = h("p.note", null, "The chart begins once the loop has measured twice.");
  patch(byId("chart"), samples.length < 2 ? waiting : plot(samples, sample, width, height));
}

function chartLegend(sample) {
  const entries = SERIES.toReversed().map(([field, name]) =>
    h(
      "span.entry",
      null,
      h("svg", { width: 18, height: 8, "aria-hidden": true }, h("path.series", { class: field, d: "M0 4H18" })),
      name,
      sample && h("b", null, percent(sample[field])),
    ),
  );
  return [h("h2", null, sample ? clock(sample.time) : "MLU over time"), h("span.gap"), entries, !sample && newPlanEntry()];
}

function newPlanEntry() {
  const symbol = h("svg", { width: 8, height: 6, "aria-hidden": true }, h("path.changed", { d: "M4 0l4 6h-8z" }));
  return h("span.entry", null, symbol, "New plan");
}

function plot(samples, sample, width, height) {
  const [first, last] = [samples[0].time, samples.at(-1).time];
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const highest = Math.max(0.1, ...samples.flatMap((each) => SERIES.map(([field]) => each[field] ?? 0)));
  const step = roundStep(highest / 4);
  const levels = multiples(step, 0, highest + step * 0.99);
  const x = (time) => MARGIN.left + ((time - first) / (last - first || 1)) * (right - MARGIN.left);
  const y = (value) => floor - (value / levels.at(-1)) * (floor - MARGIN.top);
  const trace = (field) =>
    samples
      .filter((each) => each[field] !== null)
      .map((each) => `${x(each.time).toFixed(1)},${y(each[field]).toFixed(1)}`);
  const timeStep = TIME_STEPS.find((each) => x(first + each) - x(first) > 80) ?? TIME_STEPS.at(-1);
  const nearest = (at) =>
    samples.reduce((a, b) => (Math.abs(x(b.time) - at) < Math.abs(x(a.time) - at) ? b : a));
  return h(
    "svg",
    {
      width,
      height,
      ...slider(samples, sample),
      onpointermove: (event) => moveCursor(nearest(event.clientX - byId("chart").getBoundingClientRect().left)),
      onpointerleave: () => moveCursor(null),
    },
    levels.map((level) => [
      h("path.grid", { d: `M${MARGIN.left} ${y(level)}H${right}` }),
      h("text.level", { x: MARGIN.left - 6, y: y(level) }, percent(level)),
    ]),
    multiples(timeStep, first, last)
      .filter((time) => x(time) < width - 30)
      .map((time) => h("text.time", { x: x(time), y: height - 7 }, clock(time))),
    h("polygon.gain", { points: [...trace("igp_mlu"), ...trace("planned_mlu").reverse()].join(" ") }),
    levels.at(-1) >= 1 && h("path.full", { d: `M${MARGIN.left} ${y(1)}H${right}` }),
    SERIES.map(([field]) => h("polyline.series", { class: field, points: trace(field).join(" ") })),
    samples
      .filter((each) => each.changed)
      .map((each) => h("path.changed", { d: `M${x(each.time)} ${floor - 6}l4 6h-8z` }, h("title", null, "New plan"))),
    sample && h("path.cursor", { d: `M${x(sample.time)} ${MARGIN.top}V${floor}` }),
  );
}

/** To the keyboard and to screen readers, the chart is a slider over its samples. */
function slider(samples, sample = samples.at(-1)) {
  const index = samples.indexOf(sample);
  const values = SERIES.map(([field, name]) => `${name} ${percent(sample[field])}`);
  const targets = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: samples.length - 1 };
  return {
    role: "slider",
    tabindex: 0,
    "aria-label": "MLU over time",
    "aria-valuemax": samples.length - 1,
    "aria-valuenow": index,
    "aria-valuetext": `${clock(sample.time)}: ${values.join(", ")}`,
    onfocus: () => moveCursor(sample),
    onblur: () => moveCursor(null),
    onkeydown: (event) => {
      if (!(event.key in targets)) return;
      event.preventDefault();
      moveCursor(samples[targets[event.key]] ?? sample);
    },
  };
}

function moveCursor(sample) {
  cursorTime = sample?.time;
  drawChart();
}

/** A round step for the axis. 2.5% is left out, because the labels are whole percentages. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 2.5, 5, 10].map((each) => each * power).find((step) => step >= least && step !== 0.025);
}

function multiples(step, low, high) {
  const start = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - start + 1 }, (_, index) => (start + index) * step);
}
