"""Forwarding tables as OpenFlow rules, and switch counters as rates.

Start at `pipeline`, which defines the flow tables, and `rules`, which holds flows, groups and
meters as plain values. `compiler` turns a node's table into rules, `decompiler` does the reverse,
and `installed_rules` uses both to track one switch. `counters` computes rates from statistics,
and `rule_text` prints rules.
"""
