"""A TCP relay on loopback that can go silent, as a line does when a cable is pulled."""

import select
import socket
import socketserver
import threading
from contextlib import suppress

from tests.support.programs import free_port


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(self.server.target) as upstream:
            other = {self.request: upstream, upstream: self.request}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for end in select.select(list(other), [], [])[0]:
                    if not (data := end.recv(65536)):
                        return
                    if not self.server.silent:
                        other[end].sendall(data)


class Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        self.port, self.target, self.silent = free_port(), ("127.0.0.1", target_port), False
        super().__init__(("127.0.0.1", self.port), _Relay)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
