version: 1
area: 0.0.0.0
routers:
  A:
    router_id: 203.0.113.1
    vtysh: sh vtysh A
    interfaces: [eth48, eth1, eth2, eth3, eth4]
    exporter: 203.0.113.101
    sampling: 100
    links:
      A-B: {via: 198.51.100.2, via6: '2001:db8:ff::2', interface: eth1}
      spare: {via: 198.51.100.6, via6: '2001:db8:ff:1::2', interface: eth2}
      A-C: {via: 198.51.100.14, via6: '2001:db8:ff:3::2', interface: eth3}
      A-NO: {via: 198.51.100.29, via6: '2001:db8:ff:7::1', interface: eth4}
  B:
    router_id: 203.0.113.2
    vtysh: sh vtysh B
    interfaces: [eth1, eth7, eth2, eth3, eth4]
    links:
      B-A: {via: 198.51.100.1, interface: eth7}
      B-A#2: {via: 198.51.100.5, interface: eth2}
      B-C: {via: 198.51.100.10, interface: eth3}
      B-D: {via: 198.51.100.22, interface: eth4}
  C:
    router_id: 203.0.113.3
    vtysh: sh vtysh C
    interfaces: [eth1, eth2, eth3, eth4]
    links:
      C-B: {via: 198.51.100.9, interface: eth2}
      C-A: {via: 198.51.100.13, interface: eth3}
      C-D: {via: 198.51.100.18, interface: eth4}
  D:
    router_id: 203.0.113.4
    vtysh: sh vtysh D
    interfaces: [eth1, eth2, eth3, eth4]
    links:
      D-C: {via: 198.51.100.17, interface: eth2}
      D-B: {via: 198.51.100.21, interface: eth3}
      D-NO: {via: 198.51.100.26, interface: eth4}
  'NO':
    router_id: 203.0.113.5
    links:
      NO-D: {via: 198.51.100.25}
      NO-A: {via: 198.51.100.30}
