version: 1
name: triangle
defaults:
  link: {capacity: 10 Gbps}
nodes:
  - name: Zürich
    position: [8.54, 47.37]
  - NO
  - 010
links:
  - {from: Zürich, to: NO, weight: 2, delay: 1.5 ms}
  - from: NO
    to: 010
    capacity: 2500.5 Mbps
    weight: 3
    delay: 12 ms
  - {from: 010, to: Zürich, weight: 1200, delay: 4 ms}
