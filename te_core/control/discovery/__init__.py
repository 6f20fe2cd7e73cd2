"""What the controller finds out about the network, as state machines without I/O.

`topology` follows switches and cables, and `merging` makes a network of them and the file. `hosts`
follows hosts, `ownership` says which address may be on which port, and `host_rules` gives the flows
that lead to them. `exporting` pins them in a network file.
"""

from te_core.control.discovery.host_rules import HostRules as HostRules
from te_core.control.discovery.hosts import HostTable as HostTable
from te_core.control.discovery.merging import PortFacts as PortFacts
from te_core.control.discovery.ownership import Ownership as Ownership
from te_core.control.discovery.topology import Topology as Topology
