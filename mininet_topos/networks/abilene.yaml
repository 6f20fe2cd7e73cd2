# Abilene, the Internet2 backbone, with its capacities and OSPF weights of 2003-04-10 as recorded in
# Yin Zhang's AbileneTM data set. Delays are derived from the coordinates.
version: 1
name: abilene

defaults:
  link: {capacity: 9.92 Gbps}

# The prefixes are our own, and wide enough to give OpenFlow 1.3's hash many flows.
nodes:
  ATLA-M5: {position: [-84.38, 33.75], prefixes: [10.1.0.0/16, "fd00:1::/64"]}
  ATLAng: {position: [-84.38, 33.75], prefixes: [10.2.0.0/16, "fd00:2::/64"]}
  CHINng: {position: [-87.62, 41.83], prefixes: [10.3.0.0/16, "fd00:3::/64"]}
  DNVRng: {position: [-105.00, 40.75], prefixes: [10.4.0.0/16, "fd00:4::/64"]}
  HSTNng: {position: [-95.52, 29.77], prefixes: [10.5.0.0/16, "fd00:5::/64"]}
  IPLSng: {position: [-86.16, 39.78], prefixes: [10.6.0.0/16, "fd00:6::/64"]}
  KSCYng: {position: [-96.60, 38.96], prefixes: [10.7.0.0/16, "fd00:7::/64"]}
  LOSAng: {position: [-118.25, 34.05], prefixes: [10.8.0.0/16, "fd00:8::/64"]}
  NYCMng: {position: [-73.97, 40.78], prefixes: [10.9.0.0/16, "fd00:9::/64"]}
  SNVAng: {position: [-122.03, 37.39], prefixes: [10.10.0.0/16, "fd00:a::/64"]}
  STTLng: {position: [-122.30, 47.60], prefixes: [10.11.0.0/16, "fd00:b::/64"]}
  WASHng: {position: [-77.03, 38.90], prefixes: [10.12.0.0/16, "fd00:c::/64"]}

links:
  - {from: ATLA-M5, to: ATLAng, weight: 1, delay: 1 us}
  - {from: ATLAng, to: HSTNng, weight: 1176, delay: 5.705 ms}
  - {from: ATLAng, to: IPLSng, weight: 587, delay: 3.445 ms, capacity: 2.48 Gbps}
  - {from: ATLAng, to: WASHng, weight: 846, delay: 4.362 ms}
  - {from: CHINng, to: IPLSng, weight: 260, delay: 1.295 ms}
  - {from: CHINng, to: NYCMng, weight: 700, delay: 5.724 ms}
  - {from: DNVRng, to: KSCYng, weight: 639, delay: 3.72 ms}
  - {from: DNVRng, to: SNVAng, weight: 1295, delay: 7.57 ms}
  - {from: DNVRng, to: STTLng, weight: 2095, delay: 7.855 ms}
  - {from: HSTNng, to: KSCYng, weight: 902, delay: 5.134 ms}
  - {from: HSTNng, to: LOSAng, weight: 1893, delay: 10.965 ms}
  - {from: IPLSng, to: KSCYng, weight: 548, delay: 4.506 ms}
  - {from: LOSAng, to: SNVAng, weight: 366, delay: 2.518 ms}
  - {from: NYCMng, to: WASHng, weight: 233, delay: 1.675 ms}
  - {from: SNVAng, to: STTLng, weight: 861, delay: 5.68 ms}
