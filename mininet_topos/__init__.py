"""Built-in networks, Mininet topologies and the lab."""
