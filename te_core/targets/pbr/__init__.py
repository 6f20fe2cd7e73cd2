"""Splits as static routes and ACL rules, for routers that cannot split by ratio."""
