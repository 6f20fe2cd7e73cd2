"""A lab of unmodified FRR routers that speak OSPF."""
