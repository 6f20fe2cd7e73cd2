"""Partial link monitoring, and what domains tell each other (V-PLMA). Internal."""
