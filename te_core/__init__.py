"""Traffic engineering without I/O. The names in `__all__` are the API; the rest is internal."""

from te_core.elements import Link, Node
from te_core.errors import EdgesteerError, InputError, UnsafePlanError
from te_core.evaluation import Evaluation, evaluate
from te_core.formats import Sample, Series, load_demands, load_network, load_series, network_to_yaml
from te_core.network import Network
from te_core.observation import Observation
from te_core.plan import Plan, Route
from te_core.planning import propose
from te_core.schemes import make_scheme, scheme_names
from te_core.schemes.base import Proposal
from te_core.verification import verify

__all__ = [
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
