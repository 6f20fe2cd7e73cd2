version: 1
topologies:
  1: {A-C: 10}
