"""Following another domain's feed of advertisements over HTTP."""

import time
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

from eventlet import Timeout
from pydantic import ValidationError

from rest_api.client import RestClient
from rest_api.routes.interdomain import FEED_PATH
from ryu_apps.platform.framework import hub
from te_core.control import EventSink
from te_core.errors import InputError
from te_core.interdomain.feed import FeedPage, Subscription

_LARGEST_PAGE = 8 << 20


class PeerAddress(NamedTuple):
    domain: str
    url: str
    token_file: Path | None = None

    def headers(self) -> dict[str, str]:
        """The token is read each time, so that it can be replaced without a reload."""
        if self.token_file is None:
            return {}
        try:
            token = self.token_file.read_text(encoding="ascii").strip()
        except (OSError, UnicodeError):
            token = ""
        if not (token and token.isprintable()):
            raise InputError(f"{self.token_file} is not a readable file with one line of ASCII")
        return {"Authorization": f"Bearer {token}"}


class Subscriber:
    """Polls one peer. Each valid answer also counts as a keepalive."""

    def __init__(self, address: PeerAddress, timeout: float, events: EventSink) -> None:
        self.subscription = Subscription(address.domain, timeout)
        #: Why the last poll failed, if it did.
        self.problem: str | None = None
        self._address = address
        self._events = events
        self._alive: bool | None = None
        self._started = time.monotonic()

    def run(self, interval: float) -> None:
        while True:
            self.poll()
            hub.sleep(interval)

    def poll(self) -> None:
        subscription, domain = self.subscription, self._address.domain
        try:
            page = self._fetch()
            cause = subscription.take(time.monotonic(), page)
        except (InputError, OSError, HTTPException) as error:
            self.problem = str(error)[:200] or type(error).__name__
        else:
            self.problem = None
            if cause:
                self._events.info("peer-resynchronised", f"{domain}, after a {cause}")
        now = time.monotonic()
        alive = not subscription.silent(now)
        if alive and not self._alive:
            self._events.info("peer-up", f"{domain} answers")
        elif not alive and self._alive is not False:
            if now < self._started + subscription.timeout:
                return
            self._events.warn("peer-silent", f"{domain} is left out of routes: {self.problem}")
        self._alive = alive

    def _fetch(self) -> FeedPage:
        """The client uses no proxy and follows no redirect, so only the peer is contacted."""
        client, subscription = RestClient(self._address.url, timeout=None), self.subscription
        known = {"after": subscription.sequence, "epoch": subscription.epoch}
        query = "" if subscription.epoch is None else "?" + urlencode(known)
        # One deadline covers the whole exchange, so a peer cannot extend it by sending slowly.
        with (
            Timeout(subscription.timeout, TimeoutError("no answer in time")),
            client.request("GET", FEED_PATH + query, headers=self._address.headers()) as response,
        ):
            body = response.read(_LARGEST_PAGE + 1)
        if response.status != 200:
            raise InputError(f"it answered with status {response.status}")
        if len(body) > _LARGEST_PAGE:
            raise InputError(f"its answer is larger than {_LARGEST_PAGE >> 20} MiB")
        try:
            return FeedPage.model_validate_json(body)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            place = ".".join(map(str, error["loc"]))
            raise InputError(error["msg"], "its answer is no feed", place) from None
