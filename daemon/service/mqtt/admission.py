"""Parses each message, and queues it or refuses it at once."""

import time
from collections.abc import Callable

from daemon.config import Config
from daemon.market import Request
from daemon.market.messages import ErrorCode
from daemon.protocol.encode import encode_failure
from daemon.protocol.parse import Rejection, id_rule, is_valid_id, parse_request
from daemon.protocol.topics import Topics
from daemon.service.mqtt.request_queue import QueuedRequest, RateLimiter, RequestQueue
from daemon.service.selling.step import Message
from daemon.service.web.metrics import Metrics
from daemon.transport.client import Incoming


class Admission:
    def __init__(
        self, config: Config, topics: Topics, metrics: Metrics, try_send: Callable[[Message], bool]
    ) -> None:
        self.config = config
        self.queue = RequestQueue()
        self._topics = topics
        self._metrics = metrics
        self._try_send = try_send
        self._rates = RateLimiter()

    def receive(self, market: str, client: str, message: Incoming) -> None:
        if message.retained:
            # The broker replays it at every subscribe, long after its buyer has gone.
            self._metrics.dropped.labels(market, "retained").inc()
            return
        limits, now = self.config.limits, time.monotonic()
        request = parse_request(message.payload, limits, self.config.markets.get(market))
        if "+" in client or "#" in client:  # Only a lax broker lets it in. No reply can go there.
            self._metrics.dropped.labels(market, "bad_client").inc()
        elif not is_valid_id(client, limits):
            if client.isprintable():
                self._refuse(market, client, request, "invalid_request", id_rule("client", limits))
            else:  # A broker may hang up on a publish to such a topic.
                self._metrics.dropped.labels(market, "bad_client").inc()
        elif not self._rates.allows(client, now, limits.requests_per_client_second):
            text = f"more than {limits.requests_per_client_second} requests a second; retry later"
            self._refuse(market, client, request, "rate_limited", text)
        elif isinstance(request, Rejection):
            self._refuse(market, client, request, request.code, request.message)
        else:
            self._enqueue(QueuedRequest(market, client, request, now))

    def _enqueue(self, queued: QueuedRequest) -> None:
        depth = self.config.limits.queue_depth
        if shed := self.queue.put(queued, depth):
            text = f"more than {depth} requests are waiting; retry later"
            self._refuse(shed.market, shed.client, shed.request, "overloaded", text)

    def _refuse(
        self, market: str, client: str, request: Request | Rejection, code: ErrorCode, text: str
    ) -> None:
        self._metrics.errors.labels(market, code).inc()
        digest = request.request_sha256 if isinstance(request, Rejection) else None
        payload = encode_failure(Rejection(request.job, code, text, digest))
        if not self._try_send(Message(self._topics.reply(market, client), payload)):
            self._metrics.dropped.labels(market, "overloaded").inc()
