"""Parses each message, and queues it or refuses it at once."""

import asyncio
import time
from collections.abc import Callable, Mapping

from daemon.ledger import LedgerUnavailable
from daemon.market import Failure
from daemon.protocol.encode import as_bytes, failure_fields
from daemon.protocol.fields import id_rule, is_valid_id
from daemon.protocol.parse import Rejection, parse_request
from daemon.protocol.requests import Inquiry
from daemon.protocol.topics import Topics
from daemon.service.core import Core
from daemon.service.mqtt.messages import Message
from daemon.service.queries import Queries
from daemon.service.request_queue import RequestQueue
from daemon.service.selling.step import UNAVAILABLE, Call
from daemon.transport.client import Incoming

_MOST_INQUIRIES = 64
_MOST_BOOKINGS_A_MESSAGE = 10  # Brokers limit the size of a packet.


class Admission:
    def __init__(self, core: Core, topics: Topics, try_send: Callable[[Message], bool]) -> None:
        self.queue = RequestQueue()
        self._core, self._metrics = core, core.metrics
        self._topics = topics
        self._try_send = try_send
        self._inquiries: set[asyncio.Task[None]] = set()

    def receive(self, market: str, client: str, message: Incoming) -> None:
        if message.retained:
            # The broker replays a retained request at every subscribe, long after its buyer has
            # gone.
            self._metrics.dropped.labels(market, "retained").inc()
            return
        limits = self._core.config.limits
        request = parse_request(message.payload, limits)
        # Only a lax broker allows such a name, and no reply could be published to it.
        if "+" in client or "#" in client:
            self._metrics.dropped.labels(market, "bad_client").inc()
        elif not is_valid_id(client, limits):
            if client.isprintable():
                fault = Failure(None, "invalid_request", f"client: {id_rule(limits)}")
                self._refuse(market, client, fault, request)
            else:  # A broker may hang up on a publish to such a topic.
                self._metrics.dropped.labels(market, "bad_client").inc()
        elif too_fast := self._core.over_rate(client, None):
            self._refuse(market, client, too_fast, request)
        elif isinstance(request, Rejection):
            self._refuse(market, client, request, request)
        elif isinstance(request, Inquiry):
            self._inquire(market, client, request)
        elif shed := self._core.enqueue(
            self.queue, Call(market, client, request, time.monotonic())
        ):
            call, failure = shed
            self._refuse(call.market, call.client, failure, call.request)

    def _inquire(self, market: str, client: str, inquiry: Inquiry) -> None:
        def ask(queries: Queries) -> Mapping[str, object]:
            if inquiry.page is None:
                return {"type": "account", "job": inquiry.job, **queries.account(client)}
            limit = min(inquiry.page.limit, _MOST_BOOKINGS_A_MESSAGE)
            page = inquiry.page.model_copy(update={"market": market, "limit": limit})
            return {"type": "bookings", "job": inquiry.job, **queries.bookings(client, page)}

        async def answer() -> None:
            try:
                self._send(market, client, await self._core.query(ask))
            except LedgerUnavailable:
                self._refuse(market, client, Failure(None, "unavailable", UNAVAILABLE), inquiry)

        if len(self._inquiries) >= _MOST_INQUIRIES:
            failure = Failure(None, "overloaded", "too many lists are being read; retry later")
            self._refuse(market, client, failure, inquiry)
        else:
            self._inquiries.add(task := asyncio.create_task(answer()))
            task.add_done_callback(self._inquiries.discard)

    def _refuse(
        self, market: str, client: str, fault: Failure | Rejection, request: object
    ) -> None:
        self._metrics.errors.labels(market, fault.code).inc()
        digest = request.request_sha256 if isinstance(request, Rejection) else None
        rejection = Rejection(getattr(request, "job", None), fault.code, fault.message, digest)
        self._send(market, client, failure_fields(rejection))

    def _send(self, market: str, client: str, fields: Mapping[str, object]) -> None:
        if not self._try_send(Message(self._topics.reply(market, client), as_bytes(fields))):
            self._metrics.dropped.labels(market, "overloaded").inc()
