"""The live half of `te_core.interdomain`.

`monitor` reads the watched ports and serves this domain's advertisements, and `peering` polls
those of other domains.
"""
