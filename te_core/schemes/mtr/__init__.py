"""Virtual topologies, and the source agents that share traffic between them. Internal."""
