"""The connection to the broker: kept up, known to work, and subscribed to the right markets."""

import asyncio
import math
import random
import secrets
import time
from collections.abc import Callable, Iterator
from typing import NoReturn

import structlog

from daemon.config import MqttConfig
from daemon.protocol.encode import encode_status
from daemon.protocol.topics import Topics
from daemon.service.mqtt.messages import Message
from daemon.service.mqtt.publisher import Publisher
from daemon.service.selling.step import Subscriptions
from daemon.transport.client import BrokerError, Client, HungUp, Incoming, Will
from daemon.transport.diagnosis import CONNECTION_ERRORS, explain, explain_failed_greeting

_FIRST_RETRY_SECONDS = 0.1
_LAST_RETRY_SECONDS = 4.0
# Pings show whether the broker was reachable when a quote expired. They are rarer while nothing is
# being sent.
_PING_SECONDS, _IDLE_PING_SECONDS = 0.25, 1.0
_SIGN_OFF_SECONDS = 2
_REMINDER_SECONDS = 300  # How often the log repeats that the broker is still away.
# The status is posted again this often, since an earlier run's MQTT will can overwrite it.
_STATUS_SECONDS = 60
_TOPICS_A_PACKET = 8  # AWS IoT takes no more.
_TOPIC_BYTES_A_PACKET = 512  # A broker must take this much for a booking anyway.

log = structlog.get_logger()


class Connection:
    def __init__(
        self,
        config: MqttConfig,
        instance: str,
        publisher: Publisher,
        on_message: Callable[[Incoming], None],
        on_change: Callable[[], None],
    ) -> None:
        self.error: str | None = None
        self.connected = False
        # The retained messages of these have been received.
        self.subscribed = Subscriptions()
        self.heard_at = time.monotonic()
        # When the broker was last reached after an attempt that failed.
        self.back_at = -math.inf
        self._config = config
        self._instance = instance
        self._publisher = publisher
        self._topics = Topics(config.prefix)
        self._on_message, self._on_change = on_message, on_change
        # The same for each connection, so that a new one ends a silent old one; and different
        # for each process, so that two daemons never throw each other off.
        self._identifier = f"slotprice{secrets.token_hex(7)}"
        self._wanted = Subscriptions()
        self._wanted_changed: asyncio.Future[None] | None = None
        self._was_unreachable = False
        self._signed_off = False

    def listen_to(self, wanted: Subscriptions) -> None:
        if wanted != self._wanted:
            self._wanted = wanted
            if self._wanted_changed and not self._wanted_changed.done():
                self._wanted_changed.set_result(None)

    async def sign_off(self) -> None:
        """Say that this daemon is offline, and give what is in flight a moment to arrive."""
        self._signed_off = True
        self._publisher.publish(self._status())
        deadline = time.monotonic() + _SIGN_OFF_SECONDS
        while self._publisher.unconfirmed and time.monotonic() < deadline:
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        retry_seconds, tell_at = _FIRST_RETRY_SECONDS, -math.inf
        while True:
            began, error_before = time.monotonic(), self.error
            self.error = await self._connect_and_serve()
            if time.monotonic() - began > _LAST_RETRY_SECONDS:
                retry_seconds = _FIRST_RETRY_SECONDS
            pause = round(retry_seconds * random.uniform(0.7, 1), 2)
            address = self._config.address
            is_news = self.error != error_before or retry_seconds == _FIRST_RETRY_SECONDS
            if is_news or began > tell_at:
                log.warning("no broker", broker=address, cause=self.error, retry_seconds=pause)
                tell_at = began + _REMINDER_SECONDS
            await asyncio.sleep(pause)
            retry_seconds = min(2 * retry_seconds, _LAST_RETRY_SECONDS)

    async def _connect_and_serve(self) -> str:
        """Returns why the connection ended."""
        offline = encode_status(self._instance, online=False)
        will = Will(self._topics.status(self._instance), offline)
        try:
            async with self._new_client(will) as client:
                return explain(await self._serve(client))
        except CONNECTION_ERRORS as error:
            self._was_unreachable = True
            self._publisher.forget_suspects()
            return await explain_failed_greeting(error, will, self._new_client)

    def _new_client(self, will: Will | None) -> Client:
        return Client(self._config, self._identifier, will)

    async def _serve(self, client: Client) -> Exception:
        log.info("connected to the broker", broker=self._config.address)
        if self._was_unreachable:
            self.back_at, self._was_unreachable = time.monotonic(), False
        client.on_message = self._on_message
        self._publisher.attach(client)
        self.connected, self.error, hung_up = True, None, False
        self._on_change()
        try:
            await self._keep_subscribed(client)
        except CONNECTION_ERRORS as error:
            hung_up = isinstance(error, HungUp)
            return error
        finally:
            if self._signed_off and not self._publisher.unconfirmed:
                client.say_goodbye()
            self._publisher.detach(hung_up=hung_up)
            self.connected, self.subscribed = False, Subscriptions()
            self._on_change()

    async def _keep_subscribed(self, client: Client) -> NoReturn:
        status_at = -math.inf
        while True:
            wanted, asked_at = self._wanted, time.monotonic()
            self._wanted_changed = asyncio.get_running_loop().create_future()
            if asked_at >= status_at:
                self._publisher.publish(self._status())
                status_at = asked_at + _STATUS_SECONDS
            if wanted != self.subscribed:
                await self._subscribe(client, wanted)
            # Unsubscribing from a topic that we never use serves as a ping whose answer we can see.
            await client.unsubscribe([self._topics.status(self._instance)])
            self.subscribed, self.heard_at = wanted, asked_at
            self._publisher.resend_overdue(asked_at)
            is_idle = self._publisher.sent_at < asked_at - _IDLE_PING_SECONDS
            pause = _IDLE_PING_SECONDS if is_idle else _PING_SECONDS
            await client.wait_for(self._wanted_changed, pause)

    async def _subscribe(self, client: Client, wanted: Subscriptions) -> None:
        old, new = self._filters(self.subscribed), self._filters(wanted)
        for topics in _packets(old - new):
            await client.unsubscribe(topics)
        for topics in _packets(new - old):
            for topic in await client.subscribe(topics):
                # A market can be sold even if its menu cannot be read, and logs that itself.
                if topic.endswith("+"):
                    raise BrokerError(f"the broker refused the subscription to {topic}")

    def _filters(self, markets: Subscriptions) -> set[str]:
        requests = {self._topics.request(market, "+") for market in markets.requests}
        return requests.union(map(self._topics.menu, markets.menus))

    def _status(self) -> Message:
        payload = encode_status(self._instance, online=not self._signed_off)
        return Message(self._topics.status(self._instance), payload, retain=True)


def _packets(topics: set[str]) -> Iterator[list[str]]:
    packet: list[str] = []
    for topic in sorted(topics):
        is_too_long = sum(map(len, packet)) + len(topic) > _TOPIC_BYTES_A_PACKET
        if len(packet) == _TOPICS_A_PACKET or is_too_long:
            yield packet
            packet = []
        packet.append(topic)
    if packet:
        yield packet
