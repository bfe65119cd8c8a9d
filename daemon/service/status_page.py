"""The status page."""

from aiohttp import web

from daemon.money import format_money
from daemon.service.view import MarketView


def status_response(views: list[MarketView], obstacles: list[str]) -> web.Response:
    lines = [
        f"{view.name}: {view.progress.phase}, {format_money(view.totals.revenue_micros)} earned"
        for view in views
    ]
    return web.Response(text="\n".join([*obstacles, *lines]))
