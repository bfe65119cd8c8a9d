"""Sees each message through to the broker's confirmation, or says which one does not get there.

A broker fails a message in one of two ways.

- It drops it, as when it throttles. The message times out. A booking or a retained message is
  sent again, with back-off; a reply is not, since its buyer asks again.
- It hangs up, as on a packet over its limit. The largest unconfirmed message is then the
  suspect. After two hang-ups, messages of that size on that topic are held back, apart from a
  rare trial, so that all the others get through.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import structlog

from daemon.service.mqtt.messages import Message
from daemon.service.selling.step import BookingNumber
from daemon.transport.client import BrokerError, Client

_TIMEOUTS_TO_NAME = 2
_LAST_RESEND_SECONDS = 60
_FIRST_TRIAL_SECONDS, _LAST_TRIAL_SECONDS = 15, 600
_SUSPECTS_REMEMBERED = 1000
# paho keeps a message that is never confirmed, and its packet id, until the connection ends.
_MOST_TIMEOUTS_A_CONNECTION = 10_000

log = structlog.get_logger()


@dataclass(slots=True)
class _Attempt:
    message: Message
    at: float  # when it was sent, or is due
    timeouts: int = 0


@dataclass(slots=True)
class _Suspect:
    """The hang-ups on one topic, with sizes in bytes."""

    once_from: float = math.inf  # One hang-up may be chance.
    held_from: float = math.inf
    pause_seconds: float = _FIRST_TRIAL_SECONDS
    trial_at: float = 0.0


class Publisher:
    def __init__(
        self,
        timeout_seconds: float,
        on_confirmed: Callable[[BookingNumber], None],
        on_failure: Callable[[str], None],
    ) -> None:
        self._timeout_seconds = timeout_seconds
        self._on_confirmed, self._on_failure = on_confirmed, on_failure
        self._client: Client | None = None
        self._in_flight: dict[int, _Attempt] = {}  # by ticket, oldest first
        self._waiting: dict[BookingNumber | str, _Attempt] = {}  # by booking, or retained topic
        self._last_retained: dict[str, Message] = {}
        self._suspects: dict[str, _Suspect] = {}  # by topic
        self._timeouts = 0
        self.sent_at = -math.inf

    @property
    def unconfirmed(self) -> int:
        return len(self._in_flight)

    def attach(self, client: Client) -> None:
        self._client, self._timeouts = client, 0
        client.on_confirmed = self._confirm

    def detach(self, *, hung_up: bool) -> None:
        """Forget what was on its way: buyers retry, and the rest is published anew."""
        if hung_up and self._in_flight:
            self._suspect(max((sent.message for sent in self._in_flight.values()), key=_size))
        self._client = None
        self._in_flight, self._waiting, self._last_retained = {}, {}, {}

    def forget_suspects(self) -> None:
        """Call this after the broker was away, since it may have come back with other limits."""
        self._suspects.clear()

    def publish(self, message: Message) -> None:
        if self._client:
            if message.retain:
                self._last_retained[message.topic] = message
            self._send(_Attempt(message, time.monotonic()))

    def resend_overdue(self, heard_at: float) -> None:
        """Send unconfirmed messages again. Only time in which the broker answered pings counts."""
        now = time.monotonic()
        while self._client and self._in_flight:
            ticket, attempt = next(iter(self._in_flight.items()))
            if attempt.at + self._timeout_seconds > heard_at:
                break
            del self._in_flight[ticket]
            self._time_out(attempt, now)
        if self._timeouts > _MOST_TIMEOUTS_A_CONNECTION:
            raise BrokerError(f"the broker left {self._timeouts:,} messages unconfirmed")
        for key in [key for key, attempt in self._waiting.items() if attempt.at <= now]:
            attempt = self._waiting.pop(key)
            if not self._is_outdated(attempt.message):
                self._send(attempt)

    def _send(self, attempt: _Attempt) -> None:
        assert self._client
        message, now = attempt.message, time.monotonic()
        suspect = self._suspects.get(message.topic)
        if suspect and _size(message) >= suspect.held_from and now < suspect.trial_at:
            self._on_failure("held_back")
            self._keep(attempt, suspect.trial_at)
            return
        attempt.at = self.sent_at = now
        ticket = self._client.publish(message.topic, message.payload, retain=message.retain)
        self._in_flight[ticket] = attempt

    def _keep(self, attempt: _Attempt, until: float) -> None:
        message = attempt.message
        if message.booking or (message.retain and not self._is_outdated(message)):
            attempt.at = until
            self._waiting[message.booking or message.topic] = attempt

    def _is_outdated(self, message: Message) -> bool:
        return message.retain and self._last_retained[message.topic] is not message

    def _confirm(self, ticket: int) -> None:
        if attempt := self._in_flight.pop(ticket, None):
            message = attempt.message
            if suspect := self._suspects.get(message.topic):
                if _size(message) >= suspect.held_from:
                    del self._suspects[message.topic]
                elif _size(message) >= suspect.once_from:
                    suspect.once_from = math.inf
            if message.booking:
                self._on_confirmed(message.booking)

    def _time_out(self, attempt: _Attempt, now: float) -> None:
        self._timeouts += 1
        self._on_failure("timeout")
        attempt.timeouts += 1
        if attempt.timeouts == _TIMEOUTS_TO_NAME:
            _name(attempt.message, "it does not confirm it; check its quotas and its ACL")
        elif self._timeouts == 1:
            log.warning("the broker dropped a message", topic=attempt.message.topic)
        pause = min(2 ** (attempt.timeouts - 1) - 1, _LAST_RESEND_SECONDS)
        self._keep(attempt, now + pause)

    def _suspect(self, message: Message) -> None:
        self._on_failure("hang_up")
        size, suspect = _size(message), self._suspects.setdefault(message.topic, _Suspect())
        if len(self._suspects) > _SUSPECTS_REMEMBERED:
            del self._suspects[next(iter(self._suspects))]
        if size >= suspect.held_from:
            suspect.pause_seconds = min(2 * suspect.pause_seconds, _LAST_TRIAL_SECONDS)
        elif suspect.once_from == math.inf:
            suspect.once_from = size
            return
        else:
            smaller, suspect.held_from = sorted((size, suspect.once_from))
            suspect.once_from = smaller if smaller < suspect.held_from else math.inf
        suspect.trial_at = time.monotonic() + suspect.pause_seconds
        cause = "it hangs up on it; check its largest packet size and its ACL"
        _name(message, cause, retry_seconds=suspect.pause_seconds)


def _size(message: Message) -> int:
    """The size of the message's PUBLISH packet, with the longest possible header."""
    return 9 + len(message.topic.encode()) + len(message.payload)


def _name(message: Message, cause: str, **more: object) -> None:
    if message.booking:
        more["market"], more["number"] = message.booking
    log.error(
        "the broker keeps failing a message",
        topic=message.topic,
        packet_bytes=_size(message),
        cause=cause,
        **more,
    )
