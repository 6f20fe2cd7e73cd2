"""Recent intervals, kept for offline analysis."""

import json
import zlib
from collections import deque
from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 1
_PAGE_BYTES = 32 << 20


class History:
    """Numbered, compressed records. The oldest are dropped beyond a count or a size in bytes."""

    def __init__(self, records: int, size: int) -> None:
        self._lines: deque[tuple[int, bytes]] = deque()
        self._last_id = self._size = 0
        self.limit(records, size)

    def limit(self, records: int, size: int) -> None:
        self._limits = records, size
        while len(self._lines) > records or self._size > size:
            self._size -= len(self._lines.popleft()[1])

    def add(self, record: Mapping[str, Any]) -> None:
        self._last_id += 1
        line = json.dumps({"version": FORMAT_VERSION, "id": self._last_id, **record}) + "\n"
        packed = zlib.compress(line.encode(), level=1)
        self._lines.append((self._last_id, packed))
        self._size += len(packed)
        self.limit(*self._limits)

    def export(self, after: int = 0) -> str:
        """JSON Lines for the records with an id above `after`, oldest first, up to a page."""
        page = bytearray()
        for number, packed in self._lines:
            if number > after and len(page) < _PAGE_BYTES:
                page += zlib.decompress(packed)
        return page.decode()
