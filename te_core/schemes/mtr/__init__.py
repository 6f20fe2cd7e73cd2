"""The `mtr` scheme (DACoRM): source nodes split their traffic over a few virtual topologies.

Start at `scheme`, which hosts one `agent` for each source. `weights` or `weight_file` gives each
topology's link weights, and `paths` its shortest paths and their routes. Agents keep `tables` and
exchange `messages` over an `overlay`, delivered by `rounds`. `description` reports the state.
"""
