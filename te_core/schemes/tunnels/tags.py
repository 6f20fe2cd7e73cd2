"""Labels for tunnels."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from te_core.model import Routes
from te_core.model.plan import SCHEME_TAGS

#: Every tunnel to one egress may move at once, and each then holds two tags.
MAX_BORDER_NODES = len(SCHEME_TAGS) // 2 + 1


class TagPool:
    """Hands out, for each egress, the tag that has been out of use the longest.

    This avoids reusing a tag while packets or counters of its previous path may remain.
    """

    def __init__(self, node_count: int) -> None:
        self._last_used = np.zeros((node_count, SCHEME_TAGS.stop), dtype=np.int32)
        self._clock = 1

    def hold(self, routes: Routes, counted: Iterable[tuple[int, int, int]] = ()) -> None:
        """Note the tags of these routes, and of these (source, destination, tag), as in use."""
        ours = routes.tags < SCHEME_TAGS.stop
        self._last_used[routes.destinations[ours], routes.tags[ours]] = self._clock
        for _, destination, tag in counted:
            if tag in SCHEME_TAGS:
                self._last_used[destination, tag] = self._clock

    def label(self, routes: Routes) -> Routes:
        """Give a tag to each route whose tag is 0."""
        self._clock += 1
        self.hold(routes)
        waiting = np.flatnonzero(routes.tags == 0)
        if not len(waiting):
            return routes
        waiting = waiting[np.argsort(routes.destinations[waiting], kind="stable")]
        egresses, starts = np.unique(routes.destinations[waiting], return_index=True)
        tags = routes.tags.copy()
        for egress, tunnels in zip(egresses, np.split(waiting, starts[1:]), strict=True):
            oldest = np.argsort(self._last_used[egress, SCHEME_TAGS.start :], kind="stable")
            tags[tunnels] = oldest[: len(tunnels)] + SCHEME_TAGS.start
        labelled = replace(routes, tags=tags)
        self.hold(labelled)
        return labelled
