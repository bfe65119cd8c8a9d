"""The read-only HTTP routes."""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

from aiohttp import web

from daemon.config.sections import HttpConfig
from daemon.process.serving import metrics_response, serve, verdict
from daemon.service.metrics import Metrics
from daemon.service.pages.status import status_response
from daemon.service.selling.view import MarketView


class Observed(Protocol):
    metrics: Metrics

    @property
    def is_healthy(self) -> bool: ...

    def obstacles(self) -> list[str]: ...

    def warnings(self) -> list[str]: ...

    async def observe(self) -> list[MarketView]: ...


def serve_http(service: Observed, config: HttpConfig) -> AbstractAsyncContextManager[str]:
    return serve(_application(service), config, "http")


def _application(service: Observed) -> web.Application:
    async def status(request: web.Request) -> web.Response:
        views = await service.observe()
        return await status_response(request, views, service.obstacles(), service.warnings())

    async def metrics(request: web.Request) -> web.Response:
        await service.observe()
        return metrics_response(request, service.metrics.registry)

    async def health(_: web.Request) -> web.Response:
        return verdict([] if service.is_healthy else ["the markets are stuck"])

    async def readiness(_: web.Request) -> web.Response:
        return verdict(service.obstacles())

    routes = {"/": status, "/metrics": metrics, "/healthz": health, "/readyz": readiness}
    application = web.Application()
    application.add_routes(web.get(path, handler) for path, handler in routes.items())
    return application
