"""Accepts the API's connections, and limits their number and how long each may be idle."""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import cast

from aiohttp import web

from daemon.config.sections import ApiConfig
from daemon.errors import InputError
from daemon.service.metrics import Metrics

_LOOK_SECONDS = 0.25
# aiohttp's log of a malformed request quotes its headers, and so its token.
_SILENT = logging.Logger("silent", logging.CRITICAL + 1)


class Listener:
    def __init__(self, config: ApiConfig, metrics: Metrics) -> None:
        self._config, self._metrics = config, metrics
        self._open: set[asyncio.BaseTransport] = set()
        # The connections that we are waiting for, and since when, with the longest wait first.
        self._idle: dict[asyncio.Transport, float] = {}

    @contextmanager
    def serving(self, request: web.Request) -> Iterator[None]:
        """Stop the connection's time-out while the daemon itself works on a request."""
        if line := request.transport:
            self._idle.pop(line, None)
        try:
            yield
        finally:
            if line in self._open:
                self._idle[line] = time.monotonic()

    @asynccontextmanager
    async def listening(
        self, application: web.Application, tls: ssl.SSLContext | None
    ) -> AsyncIterator[int]:
        """Serve while the block runs, and yield the port."""
        config = self._config
        runner = web.AppRunner(
            application, access_log=None, logger=_SILENT, shutdown_timeout=1, auto_decompress=False
        )
        await runner.setup()
        new_handler = runner.server
        assert new_handler
        try:
            server = await asyncio.get_running_loop().create_server(
                lambda: _Counted(self, new_handler()),
                config.host,
                config.port,
                ssl=tls,
                ssl_handshake_timeout=config.timeout_seconds if tls else None,
            )
        except OSError as error:
            await runner.cleanup()
            message = f"api.listen: cannot listen on {config.listen}: {error.strerror}"
            raise InputError(message) from None
        watching = asyncio.create_task(self._watch())
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            watching.cancel()
            server.close()
            await runner.cleanup()

    def opened(self, line: asyncio.Transport) -> None:
        self._open.add(line)
        self._idle[line] = time.monotonic()
        # The one that has been idle longest gives way, so that idlers cannot keep buyers out.
        if len(self._open) > self._config.connections:
            self._drop(next(iter(self._idle)), "too_many_connections")

    def closed(self, line: asyncio.Transport) -> None:
        self._open.discard(line)
        self._idle.pop(line, None)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            since = time.monotonic() - self._config.timeout_seconds
            for line in [each for each, at in self._idle.items() if at < since]:
                self._drop(line, "idle_connection")
            self._metrics.api_connections.set(len(self._open))

    def _drop(self, line: asyncio.Transport, reason: str) -> None:
        self.closed(line)
        self._metrics.api_refusals.labels(reason).inc()
        line.abort()


class _Counted(asyncio.Protocol):
    """aiohttp's own protocol, which has no hook for a connection's beginning or end."""

    def __init__(self, listener: Listener, handler: asyncio.Protocol) -> None:
        self._listener, self._handler = listener, handler

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._line = cast(asyncio.Transport, transport)
        self._handler.connection_made(transport)
        self._listener.opened(self._line)

    def connection_lost(self, error: Exception | None) -> None:
        self._listener.closed(self._line)
        self._handler.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._handler.data_received(data)

    def eof_received(self) -> bool | None:
        return self._handler.eof_received()

    def pause_writing(self) -> None:
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._handler.resume_writing()
