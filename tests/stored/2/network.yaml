version: 2
name: campus
partial: true
defaults:
  link: {capacity: 1 Gbps}
nodes:
  core: {dpid: 0x10, attachments: []}
  s1: {dpid: 1, prefixes: [10.0.1.0/24]}
  s2:
    dpid: 2
    attachments:
      - 1
      - {port: 2, prefixes: [10.0.2.0/24, "fd00:2::/64"]}
      - {port: 3, router: 10.0.2.254, prefixes: 0.0.0.0/0}
      - {port: 4, mac: "02:00:00:00:00:aa", prefixes: 192.0.2.0/24}
  s3: {dpid: 3, host_port: 7}
links:
  - {from: core, to: s1, from_port: 1, to_port: 9, mtu: 1400}
  - {from: core, to: s2, capacity: 10 Gbps}
  - [s3, s4]
