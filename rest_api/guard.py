"""Who may call: bearer tokens, and the checks that keep foreign web pages out."""

import hmac
from collections.abc import Collection
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit

from webob import Request

from rest_api.endpoints import ApiError, Endpoint


@dataclass(frozen=True)
class Guard:
    """With no tokens at all, whoever can reach the socket is an administrator."""

    admin_tokens: Collection[str] = field(default=(), repr=False)
    read_tokens: Collection[str] = field(default=(), repr=False)
    #: Names that a request may be addressed to, beyond loopback's.
    hosts: Collection[str] = ()
    max_body: int = 1 << 20

    @property
    def has_tokens(self) -> bool:
        return bool(self.admin_tokens or self.read_tokens)

    def check_origin(self, request: Request) -> None:
        host = request.headers.get("Host", "").lower()
        # Without tokens, check the host name, since DNS rebinding lets a web page reach loopback.
        if not self.has_tokens and not self._is_ours(_host_name(host)):
            raise ApiError(403, "address this server as localhost, or add the name to [rest] hosts")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise ApiError(403, "pages from other origins may not call this API")

    def check_token(self, request: Request, endpoint: Endpoint) -> None:
        if endpoint.public or not self.has_tokens:
            return
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        token = token.strip() if scheme.lower() == "bearer" else ""
        if _is_among(token, self.admin_tokens):
            return
        if not _is_among(token, self.read_tokens):
            cause = "this token is not known" if token else "send Authorization: Bearer TOKEN"
            raise ApiError(401, cause, {"WWW-Authenticate": 'Bearer realm="edgesteer"'})
        if endpoint.method != "GET":
            raise ApiError(403, "this token may only read")

    def _is_ours(self, name: str) -> bool:
        return is_loopback(name) or name in self.hosts


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _is_among(token: str, known: Collection[str]) -> bool:
    return any(hmac.compare_digest(token.encode(), each.encode()) for each in known)
