version: 1
name: stored
defaults:
  link: {capacity: 10 Gbps, delay: 5 ms}
nodes:
  A: {dpid: 0x1a, prefixes: [192.0.2.0/24, 2001:db8:1::/48], host_port: 48, position: [13.4, 52.5]}
  B: {border: true}
  C: {border: true}
  D:
  NO: {controlled: false}
links:
  - {from: A, to: B, from_port: 1, to_port: 7, risk_groups: [duct]}
  - {from: A, to: B, id: spare, weight: 5, risk_groups: [duct]}
  - {from: B, to: C, reverse: {capacity: 1 Gbps, weight: 10}}
  - [A, C]
  - [C, D]
  - [B, D]
  - [D, NO]
  - [NO, A]
