"""The connection to the broker: kept up, known to work, and subscribed to the right markets."""

import asyncio
import logging
import math
import random
import secrets
import socket
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt
import structlog
from aiomqtt.exceptions import MqttConnectError

from daemon.config import Config
from daemon.errors import InputError
from daemon.protocol.encode import encode_status
from daemon.protocol.topics import Topics
from daemon.service.mqtt.tls import tls_context
from daemon.service.selling.step import BookingNumber, Message

_FIRST_RETRY_SECONDS = 0.1
_LAST_RETRY_SECONDS = 4.0
_PING_SECONDS = 0.25
# A will of an earlier run can come late and overwrite the status.
_STATUS_SECONDS = 60

log = structlog.get_logger()


class Connection:
    def __init__(
        self,
        config: Config,
        on_message: Callable[[aiomqtt.Message], None],
        on_change: Callable[[], None],
        on_confirmed: Callable[[BookingNumber], None],
    ) -> None:
        self.error: str | None = None
        self.subscribed: frozenset[str] = frozenset()
        self.heard_at = time.monotonic()
        self._mqtt = config.mqtt
        self._instance = config.instance
        self._topics = Topics(config.mqtt.prefix)
        self._on_message, self._on_change, self._on_confirmed = on_message, on_change, on_confirmed
        # The same for each connection, so that a new one ends a silent old one; and different
        # for each process, so that two daemons never throw each other off.
        self._identifier = f"slotprice{secrets.token_hex(7)}"
        self._client: aiomqtt.Client | None = None
        self._wanted: frozenset[str] = frozenset()
        self._wanted_changed = asyncio.Event()
        self._publishing: set[asyncio.Task[None]] = set()
        self._broken = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def unconfirmed(self) -> int:
        return len(self._publishing)

    def listen_to(self, markets: frozenset[str]) -> None:
        if markets is not self._wanted and markets != self._wanted:
            self._wanted = markets
            self._wanted_changed.set()

    def publish(self, message: Message) -> None:
        """Send without waiting. While disconnected, drop: buyers retry and bookings are re-sent."""
        if self._client:
            task = asyncio.create_task(self._publish(self._client, message))
            self._publishing.add(task)
            task.add_done_callback(self._publishing.discard)

    async def sign_off(self) -> None:
        """Say that this daemon is offline, and give what is in flight a moment to arrive."""
        self.publish(self._status(online=False))
        if self._publishing:
            await asyncio.wait(self._publishing, timeout=2)

    async def run(self) -> None:
        retry_seconds = _FIRST_RETRY_SECONDS
        while True:
            began = time.monotonic()
            try:
                await self._connect_and_serve()
            except (aiomqtt.MqttError, InputError, OSError) as error:
                self.error = _explain(error)
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError  # A failed disconnect has swallowed it.
            if time.monotonic() - began > _LAST_RETRY_SECONDS:
                retry_seconds = _FIRST_RETRY_SECONDS
            pause = round(retry_seconds * random.uniform(0.7, 1), 2)
            address = self._mqtt.address
            log.warning("no broker", broker=address, cause=self.error, retry_seconds=pause)
            await asyncio.sleep(pause)
            retry_seconds = min(2 * retry_seconds, _LAST_RETRY_SECONDS)

    async def _connect_and_serve(self) -> None:
        # A client that has failed can report a connection that it does not have: never reuse one.
        async with self._new_client() as client:
            client.pending_calls_threshold = 2**16
            log.info("connected to the broker", broker=self._mqtt.address)
            self._client, self.error, self._broken = client, None, asyncio.Event()
            self._on_change()
            try:
                await _first_to_end(
                    anext(client.messages), self._keep_subscribed(client), self._raise_if_broken()
                )
            finally:
                self._client, self.subscribed = None, frozenset()
                for task in self._publishing:
                    task.cancel()  # Or each would wait out its time-out.
                self._on_change()

    def _new_client(self) -> aiomqtt.Client:
        mqtt, deliver = self._mqtt, self._on_message

        class HandOver(asyncio.Queue[aiomqtt.Message]):
            """Takes the place of aiomqtt's queue, which is unbounded or drops in silence."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        will = self._status(online=False)
        is_websocket = mqtt.parts.scheme.startswith("ws")
        return aiomqtt.Client(
            mqtt.parts.hostname or "",
            mqtt.port,
            identifier=self._identifier,
            username=mqtt.user,
            password=mqtt.secret(),
            tls_context=tls_context(mqtt),
            transport="websockets" if is_websocket else "tcp",
            websocket_path=(mqtt.parts.path or "/mqtt") if is_websocket else None,
            will=aiomqtt.Will(will.topic, will.payload, qos=1, retain=True),
            # An order that waited out an outage at the broker must not be booked afterwards.
            clean_session=True,
            timeout=mqtt.timeout_seconds,
            keepalive=math.ceil(2 * mqtt.timeout_seconds),
            max_inflight_messages=0,  # No limit here; the service bounds `unconfirmed`.
            queue_type=HandOver,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=logging.getLogger("mqtt"),
        )

    async def _keep_subscribed(self, client: aiomqtt.Client) -> None:
        status_at = -math.inf
        while True:
            self._wanted_changed.clear()
            await self._subscribe(client, self._wanted)
            asked_at = time.monotonic()
            if asked_at >= status_at:
                self.publish(self._status(online=True))
                status_at = asked_at + _STATUS_SECONDS
            # A ping whose answer we get to see: this is a topic that we never subscribe to.
            await client.unsubscribe(self._topics.status(self._instance))
            self.heard_at = asked_at
            with suppress(TimeoutError):
                async with asyncio.timeout(_PING_SECONDS):
                    await self._wanted_changed.wait()

    async def _subscribe(self, client: aiomqtt.Client, markets: frozenset[str]) -> None:
        if gone := self.subscribed - markets:
            await client.unsubscribe([self._topics.request(market, "+") for market in gone])
        if new := sorted(markets - self.subscribed):
            topics = [self._topics.request(market, "+") for market in new]
            codes = await client.subscribe([(topic, 1) for topic in topics])
            for topic, code in zip(topics, codes, strict=True):
                if getattr(code, "is_failure", False):
                    raise aiomqtt.MqttError(f"the broker refused the subscription to {topic}")
        self.subscribed = markets

    async def _publish(self, client: aiomqtt.Client, message: Message) -> None:
        try:
            # No time-out of its own, which costs a task each: the ping finds a dead line.
            await client.publish(
                message.topic, message.payload, qos=1, retain=message.retain, timeout=math.inf
            )
        except aiomqtt.MqttError:
            if client is self._client:
                self._broken.set()
        else:
            if message.booking:
                self._on_confirmed(message.booking)

    async def _raise_if_broken(self) -> None:
        await self._broken.wait()
        raise aiomqtt.MqttError("a publish failed")

    def _status(self, *, online: bool) -> Message:
        payload = encode_status(self._instance, online=online)
        return Message(self._topics.status(self._instance), payload, retain=True)


async def _first_to_end(*coroutines: Coroutine[Any, Any, object]) -> None:
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _explain(error: Exception) -> str:
    text = str(error)
    if isinstance(error, MqttConnectError) and ("authorized" in text or "password" in text):
        return f"the broker refused the user name or password ({text})"
    if "Disconnected during message iteration" in text:
        return "the connection was closed"
    if "timed out" in text:
        return "the broker did not answer in time; check its port, TLS and client certificate"
    return text
