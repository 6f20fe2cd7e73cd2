"""Extensions that follow the links and serve the attached hosts.

`failures` damps links that flap, `cabling` checks cables by LLDP, and `neighbours` answers ARP and
neighbour discovery.
"""
