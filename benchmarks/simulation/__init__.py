"""The real control logic against modelled switches, under seeded faults."""
