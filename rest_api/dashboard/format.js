// Formats numbers as text. An unknown value is shown as a dash.

const UNKNOWN = "–";
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

const orUnknown = (format) => (value, ...rest) =>
  value === null || value === undefined ? UNKNOWN : format(value, ...rest);

export const number = orUnknown((value) => String(Number(value.toPrecision(3))));

export const percent = orUnknown((share, digits = 0) => `${(100 * share).toFixed(digits)}%`);

export const rate = orUnknown((bps) =>
  scaled(bps < 1 ? 0 : bps, [[1e12, "Tbps"], [1e9, "Gbps"], [1e6, "Mbps"], [1e3, "kbps"], [1, "bps"]]),
);

export const delay = orUnknown((seconds) => scaled(seconds, [[1, "s"], [1e-3, "ms"], [1e-6, "µs"]]));

export function age(seconds) {
  /** @type {[number, string][]} */
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([each]) => seconds >= 1.5 * each) ?? [1, "s"];
  return `${Math.max(Math.round(seconds / size), 0)} ${unit}`;
}

export const clock = (epochSeconds) => CLOCK.format(1000 * epochSeconds);

export const count = (amount, one, many = `${one}s`) => `${amount} ${amount === 1 ? one : many}`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** The first few names, and how many more there are. */
export function shortList(names, most = 4) {
  const rest = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + rest;
}

function scaled(value, units) {
  const rounded = Math.abs(Number(value.toPrecision(3)));
  const [size, unit] = units.find(([each]) => rounded >= each) ?? units.at(-1);
  return `${number(value / size)} ${unit}`;
}
