"""What the controller stands on, with no traffic engineering in it.

`framework` is the only module that imports Ryu, and applies the `repairs` to it. The others give
the event log, signals, TLS checks and time slices under green threads.

Our manager reads its `options`, runs `apps`, and gives them Ryu's names through `aliases`, or hands
over to `upstream` Ryu. `sharing` tells the controller what other apps have claimed.
"""
