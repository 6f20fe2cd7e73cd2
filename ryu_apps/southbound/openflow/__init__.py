"""The OpenFlow 1.3 and 1.5 driver."""
