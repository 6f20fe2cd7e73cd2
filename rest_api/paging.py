"""Long lists come in pages, so that no answer holds up the control loop."""

from typing import Any

from pydantic import Field

from rest_api.endpoints import Model


class PageQuery(Model):
    offset: int = Field(0, ge=0, le=10**9, description="How many items to skip.")
    limit: int = Field(2000, ge=1, le=2000, description="The most items to give.")

    @property
    def window(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def page(self, total: int, **items: Any) -> dict[str, Any]:
        """The fields of a `Page`, for a window onto `total` items."""
        end = self.window.stop
        return {**items, "total": total, "next_offset": end if end < total else None}


class Page(Model):
    total: int = Field(description="The number of items on all pages.")
    next_offset: int | None = Field(description="The next page's `offset`. Null on the last.")
