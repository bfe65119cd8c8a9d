"""The MQTT client on each transport, when the line is slow, pinged or closed."""

import asyncio
import os
import socket
import tomllib
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version

import pytest
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from daemon.config import MqttConfig
from daemon.transport.client import Client, HungUp
from tests.support.brokers import mosquitto_on_every_transport
from tests.support.programs import REPO, free_port, frozen

PAYLOADS = [bytes([n % 256]) * size for n, size in enumerate([0, 1, 200, 90_000] * 40)]


class Echo:
    """One client publishes, and another hears it, or the same."""

    def __init__(self, client, listener):
        self.client, self.tickets, self.confirmed, self.heard = client, [], [], []
        listener.on_message, client.on_confirmed = self.heard.append, self.confirmed.append

    async def publish(self):
        self.tickets += [self.client.publish("a", each, retain=False) for each in PAYLOADS]
        await asyncio.sleep(0.2)  # The socket fills, if nobody reads it.

    async def check(self):
        never = asyncio.Future()
        while min(len(self.heard), len(self.confirmed)) < len(PAYLOADS):
            await self.client.wait_for(never, 0.02)
        assert self.confirmed == self.tickets
        assert [message.payload for message in self.heard] == PAYLOADS


@asynccontextmanager
async def echo_through_a_small_buffer(config, listener=None):
    async with asyncio.timeout(30), Client(config, "test", None) as client:
        with socket.socket(fileno=os.dup(client._mqtt._client.socket().fileno())) as line:
            line.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32_000)
        await (listener or client).subscribe(["a"])
        yield Echo(client, listener or client)


@asynccontextmanager
async def gateway(broker, **options):
    """A strict WebSocket server before the broker. Gives a config, and the server's side."""
    accepted = asyncio.Future()

    async def relay(websocket):
        accepted.set_result(websocket)
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.port)

        async def to_client():
            with suppress(ConnectionClosed):
                while data := await reader.read(65_536):
                    await websocket.send([data[:1], data[1:]])  # As two fragments.

        sending = asyncio.create_task(to_client())
        with suppress(ConnectionClosed):
            async for data in websocket:
                writer.write(data)
        writer.close()
        await sending

    port = free_port()
    async with serve(relay, "127.0.0.1", port, subprotocols=["mqtt"], close_timeout=1, **options):
        yield MqttConfig(url=f"ws://127.0.0.1:{port}"), accepted


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
def test_what_waits_for_a_stalled_broker_arrives_whole_and_in_order(tmp_path, scheme):
    files = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
    keys = {key: tmp_path / name for key, name in files.items() if scheme in ("mqtts", "wss")}

    async def stall(broker):
        config = MqttConfig(url=broker.urls[scheme], **keys)
        # Over a WebSocket, Mosquitto 2.0 pauses after each large message until it is sent a packet.
        listening = MqttConfig(url=broker.urls["mqtt"]) if scheme.startswith("ws") else config
        async with (
            Client(listening, "listener", None) as listener,
            echo_through_a_small_buffer(config, listener) as echo,
        ):
            with frozen(broker):
                await echo.publish()
            await echo.check()

    with mosquitto_on_every_transport(tmp_path) as broker:
        asyncio.run(stall(broker))


@pytest.mark.parametrize("when", ["idle", "half-way through a frame"])
def test_a_websockets_ping_is_answered(broker, when):
    async def ping():
        async with gateway(broker) as (config, side), echo_through_a_small_buffer(config) as echo:
            server = side.result()
            if when == "idle":
                await (await server.ping())
            server.transport.pause_reading()
            await echo.publish()
            pong = await server.ping()
            await asyncio.sleep(0.05)
            server.transport.resume_reading()
            await pong
            await echo.check()

    asyncio.run(ping())


def test_a_websocket_that_the_server_closes_is_a_hang_up(broker):
    async def close():
        async with gateway(broker) as (config, side), Client(config, "test", None) as client:
            await side.result().close()
            assert side.result().close_code == 1000  # The client's answer was well formed.
            with pytest.raises(HungUp):
                await client.wait_for(asyncio.Future(), 30)

    asyncio.run(close())


def test_a_refused_handshake_is_named(broker):
    async def connect():
        refusing = gateway(broker, process_request=lambda side, _: side.respond(404, ""))
        async with refusing as (config, _), Client(config, "test", None):
            pass

    with pytest.raises(ConnectionError, match=r"WebSocket handshake failed.*404"):
        asyncio.run(connect())


def test_a_port_without_websockets_is_named(broker):
    async def connect():
        async with Client(MqttConfig(url=f"ws://127.0.0.1:{broker.port}"), "test", None):
            pass

    with pytest.raises(ConnectionError, match="WebSocket handshake failed"):
        asyncio.run(connect())


def test_a_socket_that_closes_with_a_packet_waiting_is_not_watched(broker):
    async def publish_and_close():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, error: errors.append(error))
        async with Client(MqttConfig(url=f"mqtt://127.0.0.1:{broker.port}"), "t", None) as client:
            client.publish("a", b"", retain=False)
            client._mqtt._client._sock_close()  # As when the same turn of the loop reads the end.
            await asyncio.sleep(0)
        return errors

    assert asyncio.run(publish_and_close()) == []


@pytest.mark.parametrize("package", ["aiomqtt", "paho-mqtt"])
def test_no_release_newer_than_the_tested_one_can_be_installed(package):
    project = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]
    (requirement,) = (each for each in project["dependencies"] if each.startswith(package))
    assert requirement.endswith(f"<={version(package)}")
