"""Serves the dashboard: static files that get all their data from the REST API."""

from importlib.resources import files
from pathlib import PurePath

from rest_api.endpoints import Endpoint, Reply

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# Trusted Types make the browser refuse to parse any string as markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


def dashboard_endpoints() -> list[Endpoint]:
    """One route for each file, so that no request can name any other."""
    return [
        _endpoint(file.name, file.read_bytes(), media_type)
        for file in files(__name__).iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(file.name).suffix))
    ]


def _endpoint(name: str, content: bytes, media_type: str) -> Endpoint:
    reply = Reply(content, headers={"Content-Security-Policy": _POLICY})
    return Endpoint(
        "GET",
        "/" if name == "index.html" else f"/dashboard/{name}",
        "A file of the dashboard",
        lambda _: reply,
        media_type=media_type,
        # The files hold no data, and a browser cannot send a token to fetch them.
        public=True,
        documented=False,
    )
