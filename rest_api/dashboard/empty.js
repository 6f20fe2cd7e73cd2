// What stands in for the map until a switch connects.

import { h } from "./dom.js";
import { note } from "./widgets.js";

export function emptyMap() {
  return h(
    "div.empty",
    null,
    h("h2", null, "No switch has connected"),
    h("p", null, "Start a network in Mininet, and then type ", h("code", null, "pingall"), " to find its hosts:"),
    h("pre", null, "sudo mn --topo tree,2,3 --link tc,bw=10 --controller remote"),
    h("p", null, "Or point a bridge of Open vSwitch at this controller:"),
    h("pre", null, "sudo ovs-vsctl set-controller br0 tcp:127.0.0.1:6653"),
    note("These assume the default OpenFlow address. Switches appear here as they connect."),
  );
}
