"""Makes the wire follow the plan when traffic is a few heavy flows, which no hash can split.

A scheme plans for a fluid, and knows nothing of this package. Start with `corrector`, which lays
its own entries over the scheme's tables for the destinations that have heavy flows. `watching`
picks the slots to count, and `flows` turns their counts into flows. `steering` says where a slot
may go, `routing` follows the flows through one destination's entries, `search` moves slots and
`placement` chooses among its results. `fractions` does the job for a scheme that has another aim
than the MLU. `verdict` says why the wire stays off the plan. `docs/few-flows.md` has the reasons.
"""
