"""Makes the wire follow the plan when traffic is a few heavy flows, which no hash can split.

A scheme plans for a fluid, and knows nothing of this package. Start with `corrector`, which lays
its own entries over the scheme's tables. `docs/few-flows.md` has the reasons.

    to measure   `watching` picks the slots to count, `counting` adds slots, and `probes` counts
                 before a risky split. `flows` turns the counts into flows.
    to decide    `holds` says which destinations are corrected, `steering` where their slots may
                 go, and `mover` when, within what `returns` bars. `fractions` serves a scheme
                 whose aim is not the MLU.
    to search    `placement` runs `search` and judges each `outcome`. The search tries `moves` on
                 a `routing` of each destination.
    to report    `verdict` says why the wire stays off the plan.
"""
