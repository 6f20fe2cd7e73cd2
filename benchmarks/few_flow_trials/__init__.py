"""The trials behind the figures for few flows. The live tests run them too.

`paced` plays UDP on Abilene, and `elastic` runs `iperf3` on small networks. Both use `steering`.
"""
