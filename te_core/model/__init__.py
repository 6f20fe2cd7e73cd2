"""The network, a plan for forwarding traffic over it, and what can be computed from the two.

Start at `network` (built from `elements` and `attachments`) and `plan`. Nodes and links are indices
into numpy arrays everywhere. `declared` is a file's account of a network, for discovery to fill in.
`routing` finds shortest paths, `evaluation` computes a plan's link loads and
`verification` proves it free of loops and black holes, both over a `hop_graph`. An `observation`,
with the operator's `pins`, is a scheme's input. `documents` turns plans and loads into JSON.
"""

from te_core.model.attachments import (
    Address as Address,
    Attachment as Attachment,
    End as End,
    Host as Host,
    Prefix as Prefix,
)
from te_core.model.declared import Declared as Declared
from te_core.model.elements import Link as Link, Node as Node
from te_core.model.evaluation import Evaluation as Evaluation, evaluate as evaluate
from te_core.model.hop_graph import HopGraph as HopGraph
from te_core.model.network import MatrixOrder as MatrixOrder, Network as Network
from te_core.model.observation import (
    Delivery as Delivery,
    Observation as Observation,
    PathQuality as PathQuality,
    SlotCounts as SlotCounts,
)
from te_core.model.pins import Pins as Pins
from te_core.model.plan import Plan as Plan, Route as Route, Routes as Routes
from te_core.model.routing import igp_splits as igp_splits
from te_core.model.verification import verify as verify
