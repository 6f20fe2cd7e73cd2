"""The parts of the `tunnels` scheme. Internal."""
