"""The status page's schedule: a line for each server, with its bookings and outages.

Its text is HTML, since text in a scaled SVG would be too small to read on a phone.
"""

from collections.abc import Iterator
from functools import reduce
from html import escape
from itertools import groupby
from operator import or_
from urllib.parse import urlencode

from daemon.charts.svg import element
from daemon.market.schedule import numbers_of
from daemon.service.selling.view import MarketView
from daemon.service.web.status_words import start_of

_LINES_A_PAGE = 16


def schedule_lines(view: MarketView, page: int) -> str:
    """`page` counts from 0."""
    on_sale = set(view.pool.on_sale)
    servers = sorted(on_sale.union(numbers_of(reduce(or_, view.taken))))
    page = min(page, (len(servers) - 1) // _LINES_A_PAGE)
    first = page * _LINES_A_PAGE
    shown = servers[first : first + _LINES_A_PAGE]
    lines = [_line("all", _pool_bars(view), view)] if len(servers) > len(shown) else []
    for server in shown:
        marks = (*_bookings(view, server), *_outages(view, server))
        label = view.pool.hosts.get(server, f"server {server}")
        lines.append(
            _line(label + " (not on sale)" * (server not in on_sale), "".join(marks), view)
        )
    slots = view.schedule_slots
    times = "".join(f"<span>{start_of(view, at)}</span>" for at in (0, slots // 2, slots))
    key = '<span><i class="booked"></i> booked <i class="out"></i> out</span>'
    busy = f"<span>{view.servers_taken[0]:,} of {view.config.servers:,} busy now</span>"
    more = _pager(view, page, range(first, first + len(shown)), len(servers))
    return (
        f'<div class="lines">{"".join(lines)}<span></span><p class="aside axis">{times}</p></div>'
        f'<p class="aside axis">{busy}{more}{key}</p>'
    )


def _line(label: str, marks: str, view: MarketView) -> str:
    box = f"0 0 {view.schedule_slots} 1"
    chart = element("svg", marks, viewBox=box, preserveAspectRatio="none")
    return f'<span class="aside">{escape(label)}</span>{chart}'


def _bookings(view: MarketView, server: int) -> Iterator[str]:
    first = 0
    for is_booked, run in groupby(taken >> server & 1 for taken in view.taken):
        end = first + len(list(run)) * view.slots_a_step
        if is_booked:
            yield _mark(view, "booked", first, end)
        first = end


def _outages(view: MarketView, server: int) -> Iterator[str]:
    for outage in (*view.pool.outages, *view.pool.faults):
        slots = outage.slots(view.config.slot_us)
        first = max(slots.start - view.slot, 0)
        end = min(slots.stop - view.slot, view.schedule_slots)
        if first < end and server in outage.servers:
            yield _mark(view, "out", first, end)


def _mark(view: MarketView, kind: str, first: int, end: int) -> str:
    title = f"<title>{kind} {start_of(view, first)} to {start_of(view, end)}</title>"
    return f'<rect class="{kind}" x="{first}" width="{end - first}" height="1">{title}</rect>'


def _pool_bars(view: MarketView) -> str:
    outline = "M0 1"
    for count in view.servers_taken:
        outline += f"V{1 - count / view.config.servers:.2f}h{view.slots_a_step}"
    return f'<path class="booked" d="{outline}V1z"/>'


def _pager(view: MarketView, page: int, shown: range, servers: int) -> str:
    if len(shown) == servers:
        return ""
    links = [
        element("a", label, href="?" + urlencode({"only": view.name, "servers": other + 1}))
        for label, other, exists in (
            ("Earlier servers", page - 1, page > 0),
            ("More servers", page + 1, shown.stop < servers),
        )
        if exists
    ]
    return f"<span>{shown.start + 1:,} to {shown.stop:,} of {servers:,} {' '.join(links)}</span>"
