# NSFNET in its usual form of 14 nodes and 21 links (nobel-us in SNDlib). Delays are derived from
# the distances. The equal capacities and weights, and the choice of border nodes, are our own.
version: 1
name: nsfnet

defaults:
  link: {capacity: 10 Gbps, weight: 1}

# The prefixes are our own, and wide enough to give OpenFlow 1.3's hash many flows.
nodes:
  Palo-Alto: {position: [-122.07, 37.25], prefixes: [10.1.0.0/16, "fd00:1::/64"]}
  San-Diego: {position: [-117.08, 32.42], prefixes: [10.2.0.0/16, "fd00:2::/64"]}
  Boulder: {position: [-105.16, 40.00], prefixes: [10.3.0.0/16, "fd00:3::/64"]}
  Washington: {position: [-77.02, 38.52], prefixes: [10.4.0.0/16, "fd00:4::/64"]}
  Atlanta: {position: [-84.23, 33.44], prefixes: [10.5.0.0/16, "fd00:5::/64"]}
  Urbana-Champaign: {position: [-88.14, 40.06], prefixes: [10.6.0.0/16, "fd00:6::/64"]}
  Ann-Arbor: {position: [-83.43, 42.16], prefixes: [10.7.0.0/16, "fd00:7::/64"]}
  Lincoln: {position: [-96.42, 40.47], prefixes: [10.8.0.0/16, "fd00:8::/64"]}
  Princeton:
    position: [-74.39, 40.21]
    prefixes: [10.9.0.0/16, "fd00:9::/64"]
    border: true
  Ithaca: {position: [-76.30, 42.26], prefixes: [10.10.0.0/16, "fd00:a::/64"]}
  Pittsburgh: {position: [-79.58, 40.26], prefixes: [10.11.0.0/16, "fd00:b::/64"]}
  Houston:
    position: [-95.21, 29.45]
    prefixes: [10.12.0.0/16, "fd00:c::/64"]
    border: true
  Salt-Lake-City: {position: [-111.55, 40.39], prefixes: [10.13.0.0/16, "fd00:d::/64"]}
  Seattle:
    position: [-122.24, 47.33]
    prefixes: [10.14.0.0/16, "fd00:e::/64"]
    border: true

links:
  - {from: Palo-Alto, to: San-Diego, delay: 3.5 ms}
  - {from: Palo-Alto, to: Salt-Lake-City, delay: 4.9 ms}
  - {from: Palo-Alto, to: Seattle, delay: 5.6 ms}
  - {from: San-Diego, to: Houston, delay: 10.5 ms}
  - {from: San-Diego, to: Seattle, delay: 8.6 ms}
  - {from: Boulder, to: Lincoln, delay: 3.7 ms}
  - {from: Boulder, to: Houston, delay: 7.4 ms}
  - {from: Boulder, to: Salt-Lake-City, delay: 2.7 ms}
  - {from: Washington, to: Princeton, delay: 1.5 ms}
  - {from: Washington, to: Ithaca, delay: 2.1 ms}
  - {from: Washington, to: Houston, delay: 9.8 ms}
  - {from: Atlanta, to: Pittsburgh, delay: 4.3 ms}
  - {from: Atlanta, to: Houston, delay: 5.7 ms}
  - {from: Urbana-Champaign, to: Lincoln, delay: 3.5 ms}
  - {from: Urbana-Champaign, to: Pittsburgh, delay: 3.6 ms}
  - {from: Urbana-Champaign, to: Seattle, delay: 14.2 ms}
  - {from: Ann-Arbor, to: Princeton, delay: 3.9 ms}
  - {from: Ann-Arbor, to: Ithaca, delay: 2.9 ms}
  - {from: Ann-Arbor, to: Salt-Lake-City, delay: 11.7 ms}
  - {from: Princeton, to: Pittsburgh, delay: 2.2 ms}
  - {from: Ithaca, to: Pittsburgh, delay: 1.8 ms}
