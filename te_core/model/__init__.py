"""The network, a plan for forwarding traffic over it, and what can be computed from the two.

Start at `network` (built from `elements`) and `plan`. Nodes and links are indices into numpy
arrays everywhere. `routing` finds shortest paths, `evaluation` computes a plan's link loads and
`verification` proves it free of loops and black holes, both over a `hop_graph`. An `observation`,
with the operator's `pins`, is a scheme's input. `documents` turns plans and loads into JSON.
"""
