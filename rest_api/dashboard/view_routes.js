// A source's destinations, by the traffic that it sends to them.

import { url } from "./api.js";
import { cached } from "./cache.js";
import { rate } from "./format.js";
import { state } from "./state.js";
import { note, pairButton, sourcePicker, table } from "./widgets.js";

export function routesView() {
  if (!state.network.nodes.size) return { content: note("There are no nodes.") };
  const [source, picker] = sourcePicker(() => true);
  return { content: [note("Choose a pair here, or select two nodes on the map."), picker, destinations(source)] };
}

export function destinations(source) {
  const demands = cached(url("demands", { source })).data?.demands;
  const rates = new Map(demands?.map((each) => [each.destination, each.rate_bps]));
  // Only a controlled node measures its traffic, so only there does a missing rate mean zero.
  const defaultRate = demands && state.network.nodes.get(source).controlled ? 0 : null;
  const names = [...state.network.nodes.keys()].filter((name) => name !== source);
  names.sort((a, b) => (rates.get(b) ?? 0) - (rates.get(a) ?? 0));
  const row = (destination) => [destination, pairButton({ source, destination }), rate(rates.get(destination) ?? defaultRate)];
  return table(["Pair", ">Traffic"], names, row, "There is no other node.", Infinity);
}
