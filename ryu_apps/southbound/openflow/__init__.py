"""The OpenFlow 1.3 and 1.5 driver.

`fabric` is all the switches, `switch` is one, and `session` is its connection. `encoding` and
`reading` translate between rules and Ryu's messages.
"""
