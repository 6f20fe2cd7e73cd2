"""What the controller finds out about the network, as state machines without I/O.

`topology` follows switches and cables, and `merging` makes a network of them and the file. `hosts`
follows hosts, and `ownership` says which address may be on which port.
"""

from te_core.control.discovery.hosts import HostTable as HostTable
from te_core.control.discovery.merging import PortFacts as PortFacts
from te_core.control.discovery.ownership import Ownership as Ownership
from te_core.control.discovery.topology import Topology as Topology
