"""Parses each message, and queues it or refuses it at once."""

import time
from collections.abc import Callable

import aiomqtt

from daemon.config import Limits
from daemon.market import Failure
from daemon.protocol.encode import encode_failure
from daemon.protocol.parse import id_rule, is_valid_id, parse_request
from daemon.protocol.topics import Topics
from daemon.service.mqtt.request_queue import QueuedRequest, RateLimiter, RequestQueue
from daemon.service.selling.step import Message
from daemon.service.web.metrics import Metrics


class Admission:
    def __init__(
        self, limits: Limits, topics: Topics, metrics: Metrics, try_send: Callable[[Message], bool]
    ) -> None:
        self.limits = limits
        self.queue = RequestQueue()
        self._topics = topics
        self._metrics = metrics
        self._try_send = try_send
        self._rates = RateLimiter()

    def receive(self, message: aiomqtt.Message, markets: frozenset[str]) -> None:
        sender = self._topics.sender(message.topic.value)
        if sender is None or sender[0] not in markets:
            return
        market, client = sender
        if message.retain:
            # The broker replays it at every subscribe, long after its buyer has gone.
            self._metrics.dropped.labels(market, "retained").inc()
            return
        limits, now = self.limits, time.monotonic()
        request = parse_request(message.payload, limits)
        if not is_valid_id(client, limits):
            if client.isprintable():
                failure = Failure(request.job, "invalid_request", id_rule("client", limits))
                self._refuse(market, client, failure)
            else:  # A broker may hang up on a publish to such a topic.
                self._metrics.dropped.labels(market, "bad_client").inc()
        elif not self._rates.allows(client, now, limits.requests_per_client_second):
            text = f"more than {limits.requests_per_client_second} requests a second; retry later"
            self._refuse(market, client, Failure(request.job, "rate_limited", text))
        elif isinstance(request, Failure):
            self._refuse(market, client, request)
        elif shed := self.queue.put(
            QueuedRequest(market, client, request, now), limits.queue_depth
        ):
            text = f"more than {limits.queue_depth} requests are waiting; retry later"
            self._refuse(shed.market, shed.client, Failure(shed.request.job, "overloaded", text))

    def _refuse(self, market: str, client: str, failure: Failure) -> None:
        self._metrics.errors.labels(market, failure.code).inc()
        if not self._try_send(Message(self._topics.reply(market, client), encode_failure(failure))):
            self._metrics.dropped.labels(market, "overloaded").inc()
