# The example in the CTE paper (Zhang, Bi, Wu and Baker, SIGCOMM 2014), with one unit as 1 Mbps.
# When A and D each send 50 Mbps to F, and C sends 20, shortest paths fill the link from D to F.
# Splitting 3:2 at A and 1:1 at D leaves no link above 40%.
version: 1
name: cte-example

defaults:
  node: {controlled: false}
  link: {capacity: 100 Mbps, weight: 1, delay: 1 ms}

nodes:
  A:
    controlled: true
    position: [0, 1]
    prefixes: [10.1.1.0/24, 10.1.2.0/24, "fd00:1::/64"]  # a1, a2
  B:
    position: [1, 2]
    prefixes: [10.2.1.0/24, "fd00:2::/64"]
  C:
    position: [2, 2]
    prefixes: [10.3.1.0/24, "fd00:3::/64"]  # c
  D:
    controlled: true
    position: [1, 1]
    prefixes: [10.4.1.0/24, 10.4.2.0/24, "fd00:4::/64"]  # d1, d2
  E:
    position: [2, 0]
    prefixes: [10.5.1.0/24, "fd00:5::/64"]
  F:
    position: [3, 1]
    prefixes: [10.6.1.0/24, 10.6.2.0/24, "fd00:6::/64"]  # f1, f2

links:
  - {from: A, to: B}
  - {from: A, to: D}
  - {from: B, to: C}
  - {from: C, to: F}
  - {from: D, to: E}
  - {from: D, to: F}
  - {from: E, to: F}
