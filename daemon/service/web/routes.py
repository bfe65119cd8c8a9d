"""The read-only HTTP routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Protocol

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from daemon.config.sections import HttpConfig
from daemon.errors import InputError
from daemon.service.selling.view import MarketView
from daemon.service.web.metrics import Metrics
from daemon.service.web.status_page import status_response


class Observed(Protocol):
    metrics: Metrics

    @property
    def is_healthy(self) -> bool: ...

    def obstacles(self) -> list[str]: ...

    async def observe(self) -> list[MarketView]: ...


@asynccontextmanager
async def serve_http(service: Observed, config: HttpConfig) -> AsyncIterator[str]:
    """Serve while the block runs, and yield the address."""
    runner = web.AppRunner(_application(service), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, config.host, config.port).start()
        except OSError as error:
            message = f"http.listen: cannot listen on {config.listen}: {error.strerror}"
            raise InputError(message) from None
        host, port = runner.addresses[0][:2]
        yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    finally:
        await runner.cleanup()


def _application(service: Observed) -> web.Application:
    async def status(request: web.Request) -> web.Response:
        return status_response(await service.observe(), service.obstacles(), request.query)

    async def metrics(request: web.Request) -> web.Response:
        await service.observe()
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        body = encode(service.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def health(_: web.Request) -> web.Response:
        return _verdict([] if service.is_healthy else ["the markets are stuck"])

    async def readiness(_: web.Request) -> web.Response:
        return _verdict(service.obstacles())

    routes = {"/": status, "/metrics": metrics, "/healthz": health, "/readyz": readiness}
    application = web.Application()
    application.add_routes(web.get(path, handler) for path, handler in routes.items())
    return application


def _verdict(problems: list[str]) -> web.Response:
    return web.Response(status=503 if problems else 200, text="\n".join(problems or ["ok"]) + "\n")
