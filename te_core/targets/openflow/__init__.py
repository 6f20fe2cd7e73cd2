"""Forwarding tables as OpenFlow rules, and switch counters as rates.

Start at `pipeline`, which defines the flow tables, and `rules`, which holds flows, groups and
meters as plain values. `compiler` turns a node's table into rules, `decompiler` does the reverse,
and `installed_rules` uses both to track one switch. `edge` has the flows for hosts, and `punting`
those that lead to the controller. `counters` computes rates, and `rule_text` prints rules.
"""
