"""One MQTT connection: an aiomqtt client that is never used twice.

Each wait here ends in time, at once if the connection is lost, and at once if it is cancelled.
For that, each call of aiomqtt is a task of its own: on Python 3.11 its `asyncio.wait_for` can
swallow a cancellation, and a lost connection does not end it.

Publishing is not awaited: it gives a ticket, which `on_confirmed` later repeats.
"""

import asyncio
import itertools
import math
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self, TypeVar

import aiomqtt
import structlog
from aiomqtt.exceptions import MqttConnectError
from websockets.uri import WebSocketURI

from daemon.config import MqttConfig
from daemon.transport.aiomqtt_gaps import NO_DELAY, MendedClient
from daemon.transport.tls import tls_context

T = TypeVar("T")

# Resolving the name, TCP, TLS, the websocket's handshake and the CONNACK may each take a time-out.
_TIMEOUTS_TO_CONNECT = 5
_GOODBYE_SECONDS = 1

log = structlog.get_logger()


class BrokerError(Exception):
    pass


class HungUp(BrokerError):
    """The other end closed the connection, which is all that MQTT 3.1.1 lets a broker say."""


class Refused(BrokerError):
    """The broker answered the CONNECT with a reason."""


class Will(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = True


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Client:
    def __init__(self, config: MqttConfig, identifier: str, will: Will | None) -> None:
        self.on_message: Callable[[Incoming], None] = lambda _: None
        self.on_confirmed: Callable[[int], None] = lambda _: None
        self._timeout_seconds = config.timeout_seconds
        self._mqtt = _configured(config, identifier, will)
        self._mqtt.watch(self._on_message, self._on_puback, self._on_end)
        self._tickets = itertools.count()
        self._unconfirmed: dict[int, int] = {}  # tickets, by packet id
        self._ended: asyncio.Future[BrokerError] = asyncio.get_running_loop().create_future()
        self._says_goodbye = False

    async def __aenter__(self) -> Self:
        try:
            seconds = _TIMEOUTS_TO_CONNECT * self._timeout_seconds
            # A refusal ends the connection too, and its reason must not be lost to that.
            await self._call(self._mqtt.__aenter__(), seconds, until_ended=False)
            self._raise_if_ended()
        except BaseException:
            self._abandon()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        """Unless `say_goodbye` came first, the broker publishes the will."""
        try:
            if self._says_goodbye:
                with suppress(BrokerError, OSError):
                    await self._call(self._mqtt.__aexit__(None, None, None), _GOODBYE_SECONDS)
        finally:
            self._abandon()

    def say_goodbye(self) -> None:
        self._says_goodbye = True

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> int:
        ticket = next(self._tickets)
        if not self._ended.done():
            try:
                self._unconfirmed[self._mqtt.send(topic, payload, retain=retain)] = ticket
            except ValueError as error:
                log.error("a message could not be sent", topic=topic, cause=str(error))
        return ticket

    async def subscribe(self, topics: Sequence[str]) -> list[str]:
        """Returns the topics that the broker refused."""
        codes = await self._call(
            self._mqtt.subscribe([(topic, 1) for topic in topics]), self._timeout_seconds
        )
        answers = zip(topics, codes, strict=False)
        return [topic for topic, code in answers if getattr(code, "is_failure", False)]

    async def unsubscribe(self, topics: Sequence[str]) -> None:
        await self._call(self._mqtt.unsubscribe(list(topics)), self._timeout_seconds)

    async def wait_for(self, event: asyncio.Future[Any], seconds: float) -> None:
        """Wait for the event or until that time, but raise as soon as the connection ends."""
        await asyncio.wait(
            (event, self._ended), timeout=seconds, return_when=asyncio.FIRST_COMPLETED
        )
        if not event.done():
            self._raise_if_ended()

    async def _call(
        self, call: Coroutine[Any, Any, T], seconds: float, *, until_ended: bool = True
    ) -> T:
        task = asyncio.create_task(call)
        # It may fail when nobody waits for it any more, which asyncio would log.
        task.add_done_callback(lambda _: task.cancelled() or task.exception())
        try:
            if until_ended:
                await self.wait_for(task, seconds)
            else:
                await asyncio.wait([task], timeout=seconds)
            if not task.done():
                raise TimeoutError
            return task.result()
        except MqttConnectError as error:
            raise Refused(str(error.rc)) from None
        except aiomqtt.MqttError as error:
            self._raise_if_ended()
            # aiomqtt keeps only the words of a time-out, a socket's error or a certificate's.
            cause = error.__context__
            raise cause if isinstance(cause, OSError) else BrokerError(str(error)) from None
        finally:
            task.cancel()

    def _on_puback(self, packet_id: int) -> None:
        if (ticket := self._unconfirmed.pop(packet_id, None)) is not None:
            self.on_confirmed(ticket)

    def _on_message(self, message: Any) -> None:
        if self._ended.done():
            return
        try:
            self.on_message(Incoming(message.topic, bytes(message.payload), message.retain))
        except Exception:  # Such as a topic that is not UTF-8. It must not cost the connection.
            log.exception("a message could not be read")

    def _on_end(self, error: BaseException | None) -> None:
        if not self._ended.done():
            cause = BrokerError(f"the connection failed: {error!r}") if error else HungUp()
            self._ended.set_result(cause)

    def _raise_if_ended(self) -> None:
        if self._ended.done():
            raise self._ended.result()

    def _abandon(self) -> None:
        self._on_end(None)
        self._unconfirmed.clear()
        self._mqtt.abandon()


def _configured(config: MqttConfig, identifier: str, will: Will | None) -> MendedClient:
    host = config.parts.hostname or ""
    client = MendedClient(
        host,
        config.port,
        identifier=identifier,
        username=config.user or None,
        password=config.secret(),
        tls_context=tls_context(config),
        socket_options=[NO_DELAY],
        will=aiomqtt.Will(*will) if will else None,
        # An order that waited out an outage at the broker must not be booked afterwards.
        clean_session=True,
        timeout=config.timeout_seconds,
        keepalive=math.ceil(2 * config.timeout_seconds),
        max_inflight_messages=0,  # No limit here; the service bounds what is unconfirmed.
    )
    if config.parts.scheme.startswith("ws"):
        path = config.parts.path or "/mqtt"
        client.use_websocket(WebSocketURI(config.uses_tls, host, config.port, path, query=""))
    return client
