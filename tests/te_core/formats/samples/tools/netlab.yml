defaults.device: frr
module: [ospf]
nodes:
  r1:
  r2:
  r3:
  h: {device: linux}
links:
  core:
    - r1: {ospf.cost: 7}
      r2:
      ospf: {cost: 3}
      bandwidth: 100000
    - group: slow
      tc: {rate: 2000, delay: 5}
      members: [r2-r3, {interfaces: [{node: r3}, r1], shutdown: true}]
  edge:
    - [r1, r3, h]
    - r2
    - {r1: , r2: , disable: true}
