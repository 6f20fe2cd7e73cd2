"""The client of the REST API, for `edgesteer ctl`, the lab and a domain's peers.

It uses only `http.client`, so it is quick to import and cooperates with eventlet once patched.
"""

import json
import ssl
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from te_core.errors import EdgesteerError, InputError

_BAD_INPUT_STATUSES = {400, 404, 409, 412, 413, 422}


@dataclass(frozen=True)
class RestClient:
    """Follows no redirect and uses no proxy, so the token goes to `url` and nowhere else."""

    url: str
    token: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    #: Seconds for each socket operation. The default covers a solve and the wait for the switches.
    timeout: float | None = 180

    @contextmanager
    def request(
        self, method: str, target: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Iterator[HTTPResponse]:
        """Send `body` as JSON, and yield the response whatever its status.

        Unlike the other methods, this leaves `OSError` and `HTTPException` for the caller to word.
        """
        connection, root = self._connect()
        headers = {"Content-Type": "application/json", **(headers or {})}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        text = None if body is None else json.dumps(body)
        with closing(connection):
            connection.request(method, root + target, text, headers)
            yield connection.getresponse()

    def call(self, method: str, path: str, body: Any = None, **query: Any) -> dict[str, Any]:
        """Return the JSON answer. Query parameters that are None are left out."""
        with self._exchange(method, path, query, body, "application/json") as response:
            return dict(json.load(response))

    def get_bytes(self, path: str, media_type: str, **query: Any) -> bytes:
        """Fetch a file. An answer of another type is not from a controller."""
        with self._exchange("GET", path, query, None, media_type) as response:
            if response.headers.get_content_type() != media_type:
                raise HTTPException
            return response.read()

    def get_all(self, path: str, *lists: str, **query: Any) -> dict[str, Any]:
        """Fetch every page, and return one answer in which the named lists are joined."""
        whole = page = self.call("GET", path, **query)
        while page["next_offset"] is not None:
            page = self.call("GET", path, offset=page["next_offset"], **query)
            for name in lists:
                whole[name] += page[name]
        return {**whole, "next_offset": None}

    def follow_events(self, after: int) -> Iterator[dict[str, Any]]:
        with self._exchange(
            "GET", "/v1/events", {"after": after}, None, "text/event-stream"
        ) as lines:
            is_event = False
            for line in lines:
                if line.startswith(b"event:"):
                    is_event = line.split()[1] == b"event"
                elif is_event and line.startswith(b"data:"):
                    yield json.loads(line.removeprefix(b"data:"))
        raise EdgesteerError(f"the controller at {self.url} ended the stream")

    @contextmanager
    def _exchange(
        self, method: str, path: str, query: dict[str, Any], body: Any, accept: str
    ) -> Iterator[HTTPResponse]:
        given = urlencode({name: value for name, value in query.items() if value is not None})
        try:
            with self.request(method, f"{path}?{given}", body, {"Accept": accept}) as response:
                if response.status >= 300:
                    kind = InputError if response.status in _BAD_INPUT_STATUSES else EdgesteerError
                    raise kind(json.load(response)["detail"])
                yield response
        except ssl.SSLCertVerificationError as error:
            cause = f"{error.verify_message}; name its authority with --ca-file"
            raise EdgesteerError(f"the certificate of {self.url} is refused: {cause}") from None
        except OSError as error:
            cause = error.strerror or str(error)
            raise EdgesteerError(f"cannot reach the controller at {self.url}: {cause}") from None
        except (HTTPException, json.JSONDecodeError, UnicodeError, KeyError):
            raise EdgesteerError(f"{self.url} does not answer as an Edgesteer controller") from None

    def _connect(self) -> tuple[HTTPConnection, str]:
        try:
            url = urlsplit(self.url if "//" in self.url else f"http://{self.url}")
            if url.scheme not in ("http", "https") or not url.hostname:
                raise ValueError
            root = url.path.rstrip("/")
            if url.scheme == "http":
                return HTTPConnection(url.hostname, url.port or 80, self.timeout), root
            context = ssl.create_default_context(cafile=self.ca_file)
            port = url.port or 443
            return HTTPSConnection(url.hostname, port, timeout=self.timeout, context=context), root
        except OSError:
            raise InputError("cannot read a PEM certificate from it", str(self.ca_file)) from None
        except (ValueError, HTTPException):
            raise InputError(f"{self.url!r} is not a URL like http://127.0.0.1:8080") from None
