"""The status page: one document that needs nothing else, and fetches itself to stay fresh.

It has no login, so it names no clients. Its size is bounded: a page holds a few markets, and each
of their tables a sample of a large catalog.
"""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from zoneinfo import ZoneInfo

from aiohttp import web

from daemon.service.pages.drawing import html_response, off_the_loop, render, static_file, url
from daemon.service.pages.paging import Paged
from daemon.service.pages.status_market import market_part
from daemon.service.pages.words import Clock, natural, zone_named
from daemon.service.selling.view import MarketView

MARKETS_A_PAGE = 12

_PARAMETERS = "market", "only", "page", "servers", "of", "hours"
_UTC = ZoneInfo("UTC")


async def status_response(
    request: web.Request, views: list[MarketView], obstacles: list[str], warnings: list[str]
) -> web.Response:
    clock = Clock(
        zone_named(request.headers.get("Slotprice-Zone", "")) or _UTC, time.time_ns() // 1000
    )
    text = await off_the_loop(
        partial(render_status, views, request.query, clock, obstacles, warnings)
    )
    style, script = (static_file(name).sha256 for name in ("pages.css", "status.js"))
    return html_response(text, sources=f"style-src 'sha256-{style}'; script-src 'sha256-{script}'")


def render_status(
    views: Sequence[MarketView],
    query: Mapping[str, str],
    clock: Clock,
    obstacles: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> str:
    kept = {
        name: query[name].encode(errors="replace").decode() for name in _PARAMETERS if name in query
    }
    wanted = kept.get("only", kept.get("market", "")).strip()
    found = [
        view
        for view in views
        if (view.name == wanted if "only" in kept else wanted.lower() in view.name.lower())
    ]
    found.sort(key=lambda view: natural(view.name))
    markets = Paged.of(found, kept.get("page", ""), MARKETS_A_PAGE)
    if views and not obstacles and all(view.config.paused or view.is_all_out for view in views):
        obstacles = ["Every market is paused, or has all of its servers out."]
    return render(
        "status.html",
        clock=clock,
        state=_state(views, obstacles, warnings),
        obstacles=obstacles,
        warnings=warnings,
        wanted=wanted,
        has_finder=bool(wanted or markets.last > 1),
        markets=markets,
        parts=[market_part(view, kept, clock) for view in markets.shown],
        here=lambda **changed: url("", **kept | changed) or "?",
    )


def _state(
    views: Sequence[MarketView], obstacles: Sequence[str], warnings: Sequence[str]
) -> tuple[str, str]:
    """Its tone, and its name."""
    if obstacles:
        return "bad", "Not selling"
    if warnings:
        return "warn", "Needs attention"
    return ("good", "Selling") if views else ("plain", "Standing by")
