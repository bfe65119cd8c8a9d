"""What aiomqtt 2 offers no public way to do.

No other module uses private parts of aiomqtt or paho. Because this one does, pyproject.toml
allows no release of either that is newer than the one tested.
"""

import asyncio
import queue
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt
from websockets.uri import WebSocketURI

from daemon.transport.websocket import WebSocket

# Nagle's algorithm would cost 44 ms a round trip.
NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
_PACKET_IDS = 65_535


class MendedClient(aiomqtt.Client):
    """For one connection only. Call `watch` before connecting, and `abandon` at the end."""

    def watch(
        self,
        on_message: Callable[[Any], None],
        on_puback: Callable[[int], None],
        on_end: Callable[[BaseException | None], None],
    ) -> None:
        """`on_end` gets None when the socket closes, and may be called more than once."""
        # aiomqtt's own handler drops the connection over a topic that it finds invalid.
        self._client.on_message = lambda _client, _data, message: on_message(message)
        self._client.on_publish = lambda _client, _data, packet_id, *_: on_puback(packet_id)
        self._client.connect_timeout = self.timeout  # Otherwise always five seconds.
        self._skip_ids_in_use()
        self._on_end = on_end
        self._is_abandoned = False
        self._opened = queue.SimpleQueue[Exception | None]()
        self._disconnected.add_done_callback(self._report_failure)

    def use_websocket(self, uri: WebSocketURI) -> None:
        """Call this before connecting. paho still opens the socket, and TLS on it."""
        paho: Any = self._client
        open_socket = paho._create_socket

        def open_websocket() -> WebSocket:
            line = open_socket()
            line.settimeout(self.timeout)
            line.setsockopt(*NO_DELAY)  # aiomqtt sets options only on a plain socket.
            return WebSocket(line, uri)

        paho._create_socket = open_websocket

    def send(self, topic: str, payload: bytes, *, retain: bool) -> int:
        """Publish with QoS 1, and return the packet's id. `publish` would need a task for each."""
        return self._client.publish(topic, payload, 1, retain).mid

    def _skip_ids_in_use(self) -> None:
        """Packet ids may wrap around to a message that was never confirmed."""
        paho: Any = self._client
        next_id = paho._mid_generate

        def free_id() -> int:
            for _ in range(_PACKET_IDS):
                if (packet_id := next_id()) not in paho._out_messages:
                    break
            return int(packet_id)

        paho._mid_generate = free_id

    def abandon(self) -> None:
        """Close with no DISCONNECT, which waits for the broker and makes it discard the will."""
        self._is_abandoned = True
        self._opened.put(None)
        # A socket that opens late must send no CONNECT, or the broker would drop our newer
        # connection.
        self._client.on_socket_open = self._client.on_socket_register_write = lambda *_: None
        self._close_soon()

    def _close_soon(self) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            # After the calls by which aiomqtt may still be registering the socket.
            self._loop.call_soon_threadsafe(self._client._sock_close)

    def _client_connect(self) -> None:
        """Open the socket outside the loop's thread pool.

        Opening cannot be interrupted, and a stop waits for that pool.
        """
        connect = super()._client_connect

        def open_socket() -> None:
            try:
                connect()
                self._opened.put(None)
            except Exception as error:
                self._opened.put(error)
            if self._is_abandoned:
                self._close_soon()

        threading.Thread(target=open_socket, name="connect", daemon=True).start()
        if error := self._opened.get():
            raise error

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt would watch a socket that was closed meanwhile, or the next with its number."""

        def watch_if_open() -> None:
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), self._write)

        self._loop.call_soon_threadsafe(watch_if_open)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except Exception as error:
            self._on_end(error)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        """Notice every hang-up.

        aiomqtt mistakes one before the CONNACK for silence, and misses one just after it.
        """
        if self._loop.is_closed():
            return
        super()._on_socket_close(client, userdata, sock)
        if not self._connected.done():
            # This only ends the wait. `on_end` reports the failure.
            self._connected.set_result(None)
        self._on_end(None)

    def _report_failure(self, disconnected: asyncio.Future[None]) -> None:
        if not disconnected.cancelled():
            self._on_end(disconnected.exception())
