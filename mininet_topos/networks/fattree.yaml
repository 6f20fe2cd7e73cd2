# A fat tree with k = 4, as `edgesteer lab --topo fattree,4 --export` writes it. s1 to s8 are the
# edge, with two hosts each. s9 to s16 are the aggregation, and s17 to s20 the core.
version: 2
name: fattree

defaults:
  link: {capacity: 10 Mbps}

nodes:
  - {name: s1, dpid: 1, attachments: [{port: 1, prefixes: [10.0.0.1/32]}, {port: 2, prefixes: [10.0.0.2/32]}]}
  - {name: s2, dpid: 2, attachments: [{port: 1, prefixes: [10.0.0.3/32]}, {port: 2, prefixes: [10.0.0.4/32]}]}
  - {name: s3, dpid: 3, attachments: [{port: 1, prefixes: [10.0.0.5/32]}, {port: 2, prefixes: [10.0.0.6/32]}]}
  - {name: s4, dpid: 4, attachments: [{port: 1, prefixes: [10.0.0.7/32]}, {port: 2, prefixes: [10.0.0.8/32]}]}
  - {name: s5, dpid: 5, attachments: [{port: 1, prefixes: [10.0.0.9/32]}, {port: 2, prefixes: [10.0.0.10/32]}]}
  - {name: s6, dpid: 6, attachments: [{port: 1, prefixes: [10.0.0.11/32]}, {port: 2, prefixes: [10.0.0.12/32]}]}
  - {name: s7, dpid: 7, attachments: [{port: 1, prefixes: [10.0.0.13/32]}, {port: 2, prefixes: [10.0.0.14/32]}]}
  - {name: s8, dpid: 8, attachments: [{port: 1, prefixes: [10.0.0.15/32]}, {port: 2, prefixes: [10.0.0.16/32]}]}
  - {name: s9, dpid: 9, attachments: []}
  - {name: s10, dpid: 10, attachments: []}
  - {name: s11, dpid: 11, attachments: []}
  - {name: s12, dpid: 12, attachments: []}
  - {name: s13, dpid: 13, attachments: []}
  - {name: s14, dpid: 14, attachments: []}
  - {name: s15, dpid: 15, attachments: []}
  - {name: s16, dpid: 16, attachments: []}
  - {name: s17, dpid: 17, attachments: []}
  - {name: s18, dpid: 18, attachments: []}
  - {name: s19, dpid: 19, attachments: []}
  - {name: s20, dpid: 20, attachments: []}

links:
  - {from: s1, to: s9, from_port: 3, to_port: 1}
  - {from: s1, to: s10, from_port: 4, to_port: 1}
  - {from: s2, to: s9, from_port: 3, to_port: 2}
  - {from: s2, to: s10, from_port: 4, to_port: 2}
  - {from: s3, to: s11, from_port: 3, to_port: 1}
  - {from: s3, to: s12, from_port: 4, to_port: 1}
  - {from: s4, to: s11, from_port: 3, to_port: 2}
  - {from: s4, to: s12, from_port: 4, to_port: 2}
  - {from: s5, to: s13, from_port: 3, to_port: 1}
  - {from: s5, to: s14, from_port: 4, to_port: 1}
  - {from: s6, to: s13, from_port: 3, to_port: 2}
  - {from: s6, to: s14, from_port: 4, to_port: 2}
  - {from: s7, to: s15, from_port: 3, to_port: 1}
  - {from: s7, to: s16, from_port: 4, to_port: 1}
  - {from: s8, to: s15, from_port: 3, to_port: 2}
  - {from: s8, to: s16, from_port: 4, to_port: 2}
  - {from: s9, to: s17, from_port: 3, to_port: 1}
  - {from: s9, to: s18, from_port: 4, to_port: 1}
  - {from: s10, to: s19, from_port: 3, to_port: 1}
  - {from: s10, to: s20, from_port: 4, to_port: 1}
  - {from: s11, to: s17, from_port: 3, to_port: 2}
  - {from: s11, to: s18, from_port: 4, to_port: 2}
  - {from: s12, to: s19, from_port: 3, to_port: 2}
  - {from: s12, to: s20, from_port: 4, to_port: 2}
  - {from: s13, to: s17, from_port: 3, to_port: 3}
  - {from: s13, to: s18, from_port: 4, to_port: 3}
  - {from: s14, to: s19, from_port: 3, to_port: 3}
  - {from: s14, to: s20, from_port: 4, to_port: 3}
  - {from: s15, to: s17, from_port: 3, to_port: 4}
  - {from: s15, to: s18, from_port: 4, to_port: 4}
  - {from: s16, to: s19, from_port: 3, to_port: 4}
  - {from: s16, to: s20, from_port: 4, to_port: 4}
