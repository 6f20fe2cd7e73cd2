version: 1
routers:
  A:
    router_id: 192.0.2.1
    vtysh: sh vtysh A
    interfaces: [eth0, eth1, eth2]
    links:
      A-C: {via: 198.51.100.2, interface: eth1}
      A-B: {via: 198.51.100.6, interface: eth2}
  B:
    router_id: 192.0.2.2
    vtysh: sh vtysh B
    links:
      B-A: {via: 198.51.100.5, interface: eth1}
      B-C: {via: 198.51.100.10, interface: eth2}
  C:
    router_id: 192.0.2.3
    vtysh: sh vtysh C
    links:
      C-A: {via: 198.51.100.1, interface: eth1}
      C-B: {via: 198.51.100.9, interface: eth2}
      C-D: {via: 198.51.100.14, interface: eth3}
  D:
    router_id: 192.0.2.4
    vtysh: sh vtysh D
    links:
      D-C: {via: 198.51.100.13, interface: eth1}
