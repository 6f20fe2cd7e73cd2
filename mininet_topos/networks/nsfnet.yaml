# NSFNET in its usual form of 14 nodes and 21 links (nobel-us in SNDlib). Delays are derived from
# the distances. The equal capacities and weights, and the choice of border nodes, are our own.
version: 1
name: nsfnet

defaults:
  link: {capacity: 10 Gbps, weight: 1}

nodes:
  Palo-Alto: {position: [-122.07, 37.25]}
  San-Diego: {position: [-117.08, 32.42]}
  Boulder: {position: [-105.16, 40.00]}
  Washington: {position: [-77.02, 38.52]}
  Atlanta: {position: [-84.23, 33.44]}
  Urbana-Champaign: {position: [-88.14, 40.06]}
  Ann-Arbor: {position: [-83.43, 42.16]}
  Lincoln: {position: [-96.42, 40.47]}
  Princeton: {position: [-74.39, 40.21], border: true}
  Ithaca: {position: [-76.30, 42.26]}
  Pittsburgh: {position: [-79.58, 40.26]}
  Houston: {position: [-95.21, 29.45], border: true}
  Salt-Lake-City: {position: [-111.55, 40.39]}
  Seattle: {position: [-122.24, 47.33], border: true}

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
