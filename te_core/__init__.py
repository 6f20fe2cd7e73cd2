"""Traffic engineering without I/O. The names in `__all__` are the API; the rest is internal.

From the bottom up: `model` has networks and plans, `formats` reads files, and `solver` optimises.
`dataplane` turns a plan into tables, and `targets` those into a device's rules. `schemes` make the
plans, for the offline `studies` and for the live loop in `control`.
"""

from te_core.errors import EdgesteerError, InputError, UnsafePlanError
from te_core.formats import Sample, Series, load_demands, load_network, load_series, network_to_yaml
from te_core.model import Attachment, Link, Network, Node, Observation, Plan, Route, verify
from te_core.model.evaluation import Evaluation, evaluate
from te_core.schemes.base import Proposal
from te_core.schemes.planning import propose
from te_core.schemes.registry import make_scheme, scheme_names

__all__ = [
    "Attachment",
    "EdgesteerError",
    "Evaluation",
    "InputError",
    "Link",
    "Network",
    "Node",
    "Observation",
    "Plan",
    "Proposal",
    "Route",
    "Sample",
    "Series",
    "UnsafePlanError",
    "evaluate",
    "load_demands",
    "load_network",
    "load_series",
    "make_scheme",
    "network_to_yaml",
    "propose",
    "scheme_names",
    "verify",
]
