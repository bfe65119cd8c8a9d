"""Lets paho read and write many packets with each system call.

By itself it makes three calls to read a packet and one to write it. Each hands the interpreter to
the selling thread, and then waits to get it back.
"""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

_READ_BYTES = 65_536
_WRITE_BYTES = 16_384  # One TLS record, and well within any broker's limit on a websocket's frame.


class BatchedSocket:
    """Takes the place of aiomqtt's reader and writer. It publishes nothing with QoS 0."""

    def __init__(self, paho: Any, on_failure: Callable[[Exception], None]) -> None:
        self._paho, self._on_failure = paho, on_failure
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        self._receive, paho._sock_recv = paho._sock_recv, self._take
        self._received, self._taken, self._may_receive = b"", 0, False
        self._is_blocked = False
        paho.on_socket_register_write = self._write_soon
        paho.on_socket_unregister_write = self._stop_writing

    def watch(self) -> None:
        if sock := self._paho.socket():
            self._loop.add_reader(sock.fileno(), self._read)

    def _read(self) -> None:
        self._may_receive = True
        try:
            while sock := self._paho.socket():
                if self._taken == len(self._received) and not self._may_receive:
                    # TLS may hold more, of which the event loop knows nothing.
                    if not (hasattr(sock, "pending") and sock.pending()):
                        return
                    self._may_receive = True
                self._paho.loop_read()
        except Exception as error:
            self._on_failure(error)

    def _take(self, count: int) -> bytes:
        if self._taken == len(self._received):
            if not self._may_receive:
                raise BlockingIOError
            self._may_receive = False
            self._received, self._taken = self._receive(_READ_BYTES), 0
        taken = self._received[self._taken : self._taken + count]
        self._taken += len(taken)
        return taken

    def _write_soon(self, *_: object) -> None:
        if threading.get_ident() == self._loop_thread:
            self._loop.call_soon(self._write_all)
        else:  # The CONNECT.
            self._loop.call_soon_threadsafe(self._write_all)

    def _write_all(self) -> None:
        self._join_packets()
        self._write()
        if (sock := self._paho.socket()) and self._paho.want_write():
            self._is_blocked = True
            self._loop.add_writer(sock.fileno(), self._write)

    def _write(self) -> None:
        try:
            self._paho.loop_write()
        except Exception as error:
            self._on_failure(error)

    def _stop_writing(self, _paho: object, _data: object, sock: Any) -> None:
        if self._is_blocked and not self._loop.is_closed():
            self._is_blocked = False
            self._loop.remove_writer(sock.fileno())

    def _join_packets(self) -> None:
        """The last of each run carries them all, since paho looks only for a final DISCONNECT."""
        queue, run = self._paho._out_packet, bytearray()
        for left in reversed(range(len(queue))):
            packet = queue.popleft()
            run += packet["packet"][packet["pos"] :]
            if len(run) >= _WRITE_BYTES or not left:
                queue.append(packet | {"packet": run, "pos": 0, "to_process": len(run)})
                run = bytearray()
