"""What the controller stands on, with no traffic engineering in it.

`framework` is the only module that imports Ryu, and applies the `repairs` to it. The others give
the event log, signals, TLS checks and time slices under green threads.
"""
