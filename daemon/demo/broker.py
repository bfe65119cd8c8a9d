"""An MQTT broker inside this process, for the demo and for tests without Mosquitto."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.session import Session

from daemon.errors import InputError

_VERSION_3_1_1 = b"MQTT\x04"
# The version lies within this many bytes of any CONNECT.
_HEAD_BYTES = 12
_CONNACK_WRONG_VERSION = b"\x20\x02\x00\x01"


class _Reread(StreamReaderAdapter):
    """A stream whose first bytes have been read once already."""

    def __init__(self, reader: asyncio.StreamReader, head: bytes) -> None:
        super().__init__(reader)
        self._head = head

    async def read(self, n: int = -1) -> bytes:
        if not self._head:
            return await super().read(n)
        head, self._head = self._head[:n], self._head[n:]
        return head + await super().read(n - len(head))


class _Broker(Broker):
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        # amqtt would misread an MQTT 5 client's greeting, and leave it waiting.
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            head = await reader.readexactly(_HEAD_BYTES)
            if _VERSION_3_1_1 in head:
                streams = _Reread(reader, head), StreamWriterAdapter(writer)
                await self.external_connected(*streams, listener_name)
            else:
                writer.write(_CONNACK_WRONG_VERSION)
        writer.close()

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt would greet each new client with what other clients have subscribed to.
        if any(held is session for held, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise InputError(f"cannot start a broker on port {port}: {error.__cause__}") from None
    try:
        yield
    finally:
        await broker.shutdown()
