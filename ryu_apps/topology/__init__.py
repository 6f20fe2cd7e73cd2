"""Extensions that find the network, follow its links and serve its hosts.

`discovery` keeps the network up to date, with the cables that `cabling` hears by LLDP. `failures`
damps links that flap. `hosts` serves hosts. Its `intake` sorts what switches pass up, within the
limits of `policing`: `neighbours` answers ARP and neighbour discovery, and `slow_path` takes the
packets that a switch could not forward. They share `edge`, `neighbour_frames` and `ip_frames`.
"""
