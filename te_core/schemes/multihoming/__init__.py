"""The `multihoming` scheme: each site splits its traffic over its providers by delay and loss.

Start at `scheme`. `paths` lists a site's choices, `projection` updates the split, and `timers`
says when. Live, `prober` measures the paths, using `probe_frames` and `probe_window`. Offline,
`flow_model` and `queues` predict the same measurements. `study` repeats the paper's evaluation.
"""
