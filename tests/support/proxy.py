"""A relay on loopback that fails as lines and brokers do."""

import select
import socket
import socketserver
import threading
from contextlib import suppress

from tests.support.programs import free_port

PUBLISH, SUBSCRIBE, UNSUBSCRIBE = 3, 8, 10


class HangUp(OSError):
    """For a filter to raise."""


def kind(packet):
    return packet[0] >> 4


def _take_packet(buffer):
    """Remove and return the first MQTT packet, if all of it is there."""
    size = 0
    for at, byte in enumerate(buffer[1:5]):
        size |= (byte & 127) << 7 * at
        if byte < 128:
            end = at + 2 + size
            if len(buffer) < end:
                break
            packet = bytes(buffer[:end])
            del buffer[:end]
            return packet
    return None


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, client = self.server, self.request
        with suppress(OSError), socket.create_connection(proxy.target) as broker:
            other = {client: broker, broker: client}
            buffers = {end: bytearray() for end in other}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not proxy.cut:
                for end in select.select(list(other), [], [], 0.05)[0]:
                    if not (data := end.recv(65536)):
                        return
                    buffers[end] += data
                    change = proxy.to_broker if end is client else proxy.to_client
                    while packet := _take_packet(buffers[end]):
                        if not proxy.silent:
                            other[end].sendall(change(packet))


class Proxy(socketserver.ThreadingTCPServer):
    """`silent` is a pulled cable and `cut` a closed port. The filters give what to pass on."""

    daemon_threads = True

    def __init__(self, target_port, to_broker=bytes, to_client=bytes):
        self.port, self.target = free_port(), ("127.0.0.1", target_port)
        self.to_broker, self.to_client = to_broker, to_client
        self.silent = self.cut = False
        super().__init__(("127.0.0.1", self.port), _Relay)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.cut = True
        self.shutdown()
        self.server_close()
