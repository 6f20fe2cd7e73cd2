# Link weights for the mtr scheme. Topology 0 is the IGP, and is not listed.
version: 1
topologies:
  1:
    A-B: 1077
    B-A: 11077
    spare: 2995
    B-A#2: 8951
    B-C: 11
    C-B: 424
    A-C: 670
    C-A: 5208
    C-D: 41
    D-C: 105
    B-D: 384
    D-B: 4
    D-NO: 660
    NO-D: 4879
    NO-A: 8
    A-NO: 8915
  2:
    A-B: 395
    B-A: 52
    spare: 10
    B-A#2: 6
    B-C: 230
    C-B: 155
    A-C: 10784
    C-A: 4
    C-D: 103
    D-C: 35
    B-D: 134
    D-B: 295
    D-NO: 1193
    NO-D: 19
    NO-A: 3994
    A-NO: 50
