"""The `/metrics` route."""

from collections.abc import Callable

from rest_api.endpoints import Endpoint, get


def endpoints(render: Callable[[], bytes]) -> list[Endpoint]:
    media_type = "text/plain; version=0.0.4"
    return [get("/metrics", "Metrics for Prometheus", render, media_type=media_type)]
