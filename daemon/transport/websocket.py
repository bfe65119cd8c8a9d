"""A WebSocket that paho can use as if it were a plain socket.

paho's own loses a packet that the socket takes only in part. It also answers a ping with an
unmasked frame, and may put that in the middle of another.
"""

import socket
import ssl
from contextlib import suppress

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.headers import build_host
from websockets.protocol import State
from websockets.typing import Origin, Subprotocol
from websockets.uri import WebSocketURI

_READ_BYTES = 65_536


class WebSocket:
    """In non-blocking mode, `send` and `recv` raise the socket's own error when it would block."""

    def __init__(self, line: socket.socket, uri: WebSocketURI) -> None:
        """Shakes hands, within the socket's time-out for each read. It owns the socket."""
        self._line = line
        self._received, self._unsent = bytearray(), bytearray()
        self._is_sending = False
        host = build_host(uri.host, uri.port, uri.secure)
        self._protocol = ClientProtocol(
            uri,
            origin=Origin(f"https://{host}" if uri.secure else f"http://{host}"),
            subprotocols=[Subprotocol("mqtt")],
            max_size=None,  # The broker limits its packets.
        )
        try:
            self._shake_hands()
        except BaseException:
            line.close()
            raise

    def send(self, packet: bytes) -> int:
        """If the socket would block, the caller must send the same packet again, as paho does."""
        if not self._is_sending:
            if self._protocol.state is not State.OPEN:
                raise BrokenPipeError
            self._protocol.send_binary(packet)
            self._is_sending = True
        self._flush()
        self._is_sending = False
        return len(packet)

    def recv(self, count: int) -> bytes:
        if not self._received and self._protocol.state is State.OPEN:
            self._read()
            # A pong that finds no room goes out with the next read or write.
            with suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                self._flush()
            if not self.pending():
                raise BlockingIOError
        taken = bytes(self._received[:count])
        del self._received[:count]
        return taken

    def pending(self) -> bool:
        """Whether `recv` has data or the end to give, though the socket may not be readable."""
        return bool(self._received) or self._protocol.state is not State.OPEN

    def fileno(self) -> int:
        return self._line.fileno()

    def setblocking(self, flag: bool) -> None:
        self._line.setblocking(flag)

    def close(self) -> None:
        self._line.close()

    def _shake_hands(self) -> None:
        self._protocol.send_request(self._protocol.connect())
        self._flush()
        while self._protocol.state is State.CONNECTING and not self._protocol.handshake_exc:
            try:
                self._read()
            except ConnectionResetError:
                self._protocol.receive_eof()
        if error := self._protocol.handshake_exc:
            raise ConnectionError(f"the WebSocket handshake failed: {error}")

    def _read(self) -> None:
        # This is more than a TLS record holds, so TLS keeps nothing back.
        if data := self._line.recv(_READ_BYTES):
            self._protocol.receive_data(data)
        else:
            self._protocol.receive_eof()
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode in (Opcode.BINARY, Opcode.CONT):
                self._received += event.data

    def _flush(self) -> None:
        self._unsent += b"".join(self._protocol.data_to_send())
        while self._unsent:
            del self._unsent[: self._line.send(self._unsent)]
