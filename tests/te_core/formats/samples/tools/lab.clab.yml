name: ring
topology:
  nodes:
    r1: {kind: linux}
    r2:
    br: {kind: bridge}
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
      netem: [{delay: 5ms, rate: 2000}, {rate: 4000}]
    - type: veth
      endpoints:
        - {node: r2, interface: eth2, netem: {loss: 1}}
        - {node: br, interface: eth1}
    - endpoints: ["r1:eth2", "host:r1-eth2"]
    - {type: dummy, endpoint: {node: r1, interface: eth3}}
