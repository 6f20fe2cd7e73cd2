"""The controller's real loop against modelled switches, under seeded faults."""
