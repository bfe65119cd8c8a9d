"""One MQTT connection: paho's client, driven by the event loop and never used twice.

Each wait here ends in time, at once if the connection is lost, and at once if it is cancelled.
Publishing is not awaited: it gives a packet id, which `on_confirmed` later repeats.
"""

import asyncio
import math
import os
import socket
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Self

import structlog
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from daemon.config import MqttConfig
from daemon.service.mqtt.tls import tls_context

# Resolving the name, TCP, TLS and the websocket's handshake may each take a time-out.
_TIMEOUTS_TO_OPEN = 4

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
        self._config = config
        self._loop = asyncio.get_running_loop()
        self._paho = _configured(config, identifier, will)
        self._descriptor: int | None = None
        self._awaits_room = False
        self._answers: dict[int, asyncio.Future[list[ReasonCode]]] = {}  # by packet id
        self._ended: asyncio.Future[BrokerError] = self._loop.create_future()

    async def __aenter__(self) -> Self:
        await self._open_socket()
        try:
            self._attach()
            (code,) = await self._answer(0)
            if code.is_failure:
                raise Refused(str(code))
        except BaseException:
            self._close_socket()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        """Unless `say_goodbye` came first, the broker publishes the will."""
        self._close_socket()

    def say_goodbye(self) -> None:
        self._paho.disconnect()

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> int:
        while True:
            sent = self._paho.publish(topic, payload, qos=1, retain=retain)
            # The ids have wrapped around to one that was never confirmed: take the next.
            if sent.rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
                self._watch_for_room()
                return sent.mid

    async def subscribe(self, topics: Sequence[str]) -> list[str]:
        """Returns the topics that the broker refused."""
        _, packet_id = self._paho.subscribe([(topic, 1) for topic in topics])
        codes = await self._answer(packet_id)
        return [topic for topic, code in zip(topics, codes, strict=False) if code.is_failure]

    async def unsubscribe(self, topics: Sequence[str]) -> None:
        await self._answer(self._paho.unsubscribe(list(topics))[1])

    async def wait_for(self, event: asyncio.Future[Any], seconds: float) -> None:
        """Until the event or that time, but raise as soon as the connection has ended."""
        await asyncio.wait(
            (event, self._ended), timeout=seconds, return_when=asyncio.FIRST_COMPLETED
        )
        if self._ended.done() and not event.done():
            raise self._ended.result()

    async def _answer(self, packet_id: int | None) -> list[ReasonCode]:
        answer: asyncio.Future[list[ReasonCode]] = self._loop.create_future()
        if packet_id is not None:  # Otherwise the connection has ended.
            self._answers[packet_id] = answer
            self._watch_for_room()
        await self.wait_for(answer, self._config.timeout_seconds)
        if not answer.done():
            raise TimeoutError
        return answer.result()

    async def _open_socket(self) -> None:
        config, opened = self._config, Future[None]()

        def connect() -> None:
            try:
                keepalive = math.ceil(2 * config.timeout_seconds)
                self._paho.connect(config.parts.hostname or "", config.port, keepalive)
                opened.set_result(None)
            except Exception as error:
                opened.set_exception(error)

        # It cannot be interrupted, so not in the loop's pool, which a stop would wait for.
        opened.set_running_or_notify_cancel()
        threading.Thread(target=connect, name="connect", daemon=True).start()
        try:
            async with asyncio.timeout(_TIMEOUTS_TO_OPEN * config.timeout_seconds):
                await asyncio.wrap_future(opened)
        except BaseException:
            opened.add_done_callback(lambda _: self._close_socket())
            raise

    def _attach(self) -> None:
        client, line = self._paho, self._paho.socket()
        if line is None:
            raise HungUp
        self._descriptor = line.fileno()
        # By its descriptor, since paho's websocket has no options. Nagle costs 44 ms a round trip.
        with socket.socket(fileno=os.dup(self._descriptor)) as tcp:
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_connect = lambda _c, _u, _flags, code, _p: self._on_answer(0, [code])
        client.on_subscribe = client.on_unsubscribe = lambda _c, _u, packet_id, codes, _p: (
            self._on_answer(packet_id, codes)
        )
        client.on_publish = lambda _c, _u, packet_id, _code, _p: self.on_confirmed(packet_id)
        client.on_message = lambda _c, _u, message: self._on_message(message)
        client.on_socket_close = lambda *_: self._end(HungUp())
        self._loop.add_reader(self._descriptor, self._pump, self._read)

    def _on_answer(self, packet_id: int, codes: list[ReasonCode]) -> None:
        if answer := self._answers.pop(packet_id, None):
            answer.set_result(codes)

    def _on_message(self, message: paho.MQTTMessage) -> None:
        try:
            self.on_message(Incoming(message.topic, bytes(message.payload), message.retain))
        except Exception:  # Such as a topic that is not UTF-8. It must not cost the connection.
            log.exception("a message could not be read")

    def _read(self) -> None:
        self._paho.loop_read()
        # TLS may hold bytes that it has already taken off the socket.
        while (pending := getattr(self._paho.socket(), "pending", None)) and pending():
            self._paho.loop_read()

    def _pump(self, move_bytes: Callable[[], object]) -> None:
        try:
            move_bytes()
        except Exception as error:
            self._end(BrokerError(f"the connection failed: {error!r}"))
        self._watch_for_room()

    def _watch_for_room(self) -> None:
        """paho writes at once where it can. The rest waits until the socket takes more."""
        if self._descriptor is not None and self._paho.want_write() != self._awaits_room:
            self._awaits_room = not self._awaits_room
            if self._awaits_room:
                self._loop.add_writer(self._descriptor, self._pump, self._paho.loop_write)
            else:
                self._loop.remove_writer(self._descriptor)

    def _end(self, cause: BrokerError) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = None
            self._ended.set_result(cause)

    def _close_socket(self) -> None:
        self._end(BrokerError("the connection was given up"))
        if line := self._paho.socket():
            with suppress(OSError):
                line.close()


def _configured(config: MqttConfig, identifier: str, will: Will | None) -> paho.Client:
    is_websocket = config.parts.scheme.startswith("ws")
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        identifier,
        # An order that waited out an outage at the broker must not be booked afterwards.
        clean_session=True,
        transport="websockets" if is_websocket else "tcp",
        reconnect_on_failure=False,
    )
    client.connect_timeout = config.timeout_seconds
    client.max_inflight_messages_set(0)  # No limit here; the service bounds what is unconfirmed.
    if is_websocket:
        client.ws_set_options(config.parts.path or "/mqtt")
    if context := tls_context(config):
        client.tls_set_context(context)
    if config.user:
        client.username_pw_set(config.user, config.secret())
    if will:
        client.will_set(*will)
    return client
