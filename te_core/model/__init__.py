"""The network, a plan for forwarding traffic over it, and what can be computed from the two.

Start at `network` (built from `elements`) and `plan`. Nodes and links are indices into numpy
arrays everywhere. `routing` finds shortest paths, `evaluation` computes a plan's link loads and
`verification` proves it free of loops and black holes, both over a `hop_graph`. An `observation`,
with the operator's `pins`, is a scheme's input. `documents` turns plans and loads into JSON.
"""

from te_core.model.addressing import Address
from te_core.model.elements import Link, Node, Prefix
from te_core.model.evaluation import Evaluation, evaluate
from te_core.model.hop_graph import HopGraph
from te_core.model.network import Network
from te_core.model.observation import Delivery, Observation, PathQuality
from te_core.model.pins import Pins
from te_core.model.plan import Plan, Route, Routes
from te_core.model.routing import igp_splits
from te_core.model.verification import verify

__all__ = [
    "Address",
    "Delivery",
    "Evaluation",
    "HopGraph",
    "Link",
    "Network",
    "Node",
    "Observation",
    "PathQuality",
    "Pins",
    "Plan",
    "Prefix",
    "Route",
    "Routes",
    "evaluate",
    "igp_splits",
    "verify",
]
