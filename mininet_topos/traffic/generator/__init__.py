"""The process that sends and counts test traffic. `player.py` is its interface.

`pacing` sends the packets of `frames` or `udp` and counts them, and `tcp` does so for connections.
To start quickly, it runs as a top-level package without site-packages. So its imports are relative
or from the standard library, and it exchanges built-in types.
"""

import struct

PORT = 9
HEADERS = {4: 14 + 20 + 8, 6: 14 + 40 + 8}
# The payload starts with a random mark that identifies this generator, and a sequence number.
STAMP = struct.Struct("!IQ")

Block = tuple[int, int]
"""A first address and a count."""
Key = tuple[int, int, int, bytes, tuple[Block, ...], tuple[Block, ...]]
"""A stream: source host, destination host, IP version, Ethernet header, and both ends' blocks."""
FlowKey = tuple[int, int, int, str, int]
"""A socket: source host, destination host, IP version, destination address, and source port."""
