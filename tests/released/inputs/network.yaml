# A reaches C directly at 150 Mbps, or through B at 50 Mbps. D hangs from C.
version: 1
name: triangle
defaults:
  link: {capacity: 50 Mbps, delay: 2 ms}
nodes:
  A: {border: true, position: [0, 0], prefixes: [10.0.1.0/24]}
  B: {border: true, position: [1, 1], prefixes: [10.0.2.0/24]}
  C: {border: true, position: [2, 0], prefixes: [10.0.3.0/24]}
  D: {position: [3, 0], prefixes: [10.0.4.0/24]}
links:
  - {from: A, to: C, capacity: 150 Mbps}
  - {from: A, to: B, risk_groups: [duct]}
  - {from: B, to: C, risk_groups: [duct]}
  - [C, D]
