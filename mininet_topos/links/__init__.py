"""A lab's switches, and the links between them.

Start at `wiring`, which names the interfaces. `openvswitch` runs the switches, `cables` creates,
shapes and cuts the links, and `counters` reads their loads. `relay_delay` adds delay and loss
without netem, by passing frames through `relay_process`.
"""
