"""The status page: one document that needs nothing else, and fetches itself to stay fresh.

It is built on the event loop, so its size is bounded: a page holds a few markets, and each of
their pictures a sample of a large catalog.
"""

import base64
import hashlib
import time
from collections.abc import Mapping
from html import escape
from importlib.resources import files
from urllib.parse import urlencode

from aiohttp import web

from daemon.charts.svg import element
from daemon.service.selling.view import MarketView
from daemon.service.web.status_market import market_section

MARKETS_A_PAGE = 12

_STYLE = files("daemon.service.web").joinpath("status_page.css").read_text("utf-8")
_SCRIPT = files("daemon.service.web").joinpath("status_page.js").read_text("utf-8")


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src {_hash_source(_STYLE)}; script-src {_hash_source(_SCRIPT)};"
        " connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none';"
        " frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def status_response(
    views: list[MarketView], obstacles: list[str], query: Mapping[str, str]
) -> web.Response:
    page = render_status(views, obstacles, query)
    return web.Response(text=page, headers=_HEADERS, content_type="text/html")


def render_status(views: list[MarketView], obstacles: list[str], query: Mapping[str, str]) -> str:
    wanted = query.get("market", "").strip()
    found = [view for view in views if wanted.lower() in view.name.lower()]
    if "only" in query:  # While its servers are paged through.
        wanted = query["only"]
        found = [view for view in views if view.name == wanted]
    last_page = max(len(found) - 1, 0) // MARKETS_A_PAGE
    first = MARKETS_A_PAGE * min(_pages_before(query.get("page", "")), last_page)
    shown = found[first : first + MARKETS_A_PAGE]
    servers_page = _pages_before(query.get("servers", ""))
    sections = "".join(market_section(view, servers_page) for view in shown)
    finder = _finder(wanted, first, len(found)) if wanted or len(views) > len(shown) else ""
    nothing = "No market of that name is open here." if wanted else "No market is open here."
    tone, state = ("bad", "Not selling") if obstacles else ("good", "Selling")
    causes = element("p", escape("; ".join(obstacles))) if obstacles else ""
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{state} · slotprice</title><link rel="icon" href="data:,">
<noscript><meta http-equiv="refresh" content="10"></noscript>
<style>{_STYLE}</style></head><body>
<p id="unreachable" role="alert" hidden>The daemon does not answer. This is what it last said.</p>
<div id="live"><header><h1>slotprice</h1><span class="badge {tone}">{state}</span>
<span class="aside">{time.strftime("%H:%M:%S", time.gmtime())} UTC ·
<a href="metrics">metrics</a></span></header>
<div id="obstacles" role="status">{causes}</div><nav>{finder}</nav>
<main>{sections or f'<p class="empty">{nothing}</p>'}</main></div>
<script>{_SCRIPT}</script></body></html>
"""


def _pages_before(page: str) -> int:
    try:
        return max(int(page) - 1, 0)
    except ValueError:
        return 0


def _finder(wanted: str, first: int, markets: int) -> str:
    page, last = first // MARKETS_A_PAGE + 1, min(first + MARKETS_A_PAGE, markets)
    links = [
        element("a", label, href="?" + urlencode({"market": wanted, "page": other}))
        for label, other, exists in (
            ("Previous", page - 1, first > 0),
            ("Next", page + 1, last < markets),
        )
        if exists
    ]
    count = f"Markets {first + 1:,} to {last:,} of {markets:,}" if markets else ""
    return (
        '<form><input type="search" name="market" placeholder="Find a market"'
        f' aria-label="Find a market" value="{escape(wanted)}"></form>'
        f'<span class="aside">{count}</span>{"".join(links)}'
    )
