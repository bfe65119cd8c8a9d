"""Tells another ledger which servers are booked when, in few enough words for a retained menu.

Two ledgers may number the same machines differently, so a span counts servers in the order of
their names. If the names differ, every server is taken to be booked.
"""

import hashlib
from collections.abc import Iterable

from daemon.ledger.pool import Pool
from daemon.market import Outage
from daemon.market.schedule import Schedule, bits_of, numbers_of
from daemon.protocol.claim import SPANS_BYTES, Span

_MOST_SPANS = 32
_BYTES_BESIDE_SERVERS = 85
_ANY_POOL = "*"


def booked_spans(schedule: Schedule, pool: Pool, slots: range, slot_us: int) -> tuple[Span, ...]:
    """They cover every booking in those slots, and may cover more."""
    digest, order = _order(pool)
    places = {server: place for place, server in enumerate(order)}
    count = max(min(SPANS_BYTES // 2 // (_BYTES_BESIDE_SERVERS + len(order) // 4), _MOST_SPANS), 1)
    spans, step = [], max(-(-len(slots) // count), 1)
    for first in slots[::step]:
        servers, during = schedule.booked_within(first, min(first + step, slots.stop))
        if servers:
            booked = bits_of(places[each] for each in numbers_of(servers) if each in places)
            spans.append(Span(digest, booked, during.start * slot_us, during.stop * slot_us))
    return tuple(spans)


def withheld_for(spans: Iterable[Span], pool: Pool) -> tuple[Outage, ...]:
    digest, order = _order(pool)
    return tuple(
        Outage(
            tuple(
                server
                for place, server in enumerate(order)
                if span.pool != digest or span.servers >> place & 1
            ),
            span.from_us,
            span.until_us,
        )
        for span in spans
    )


def few(spans: Iterable[Span], now_us: int) -> tuple[Span, ...]:
    """Without repeats and those that have ended. Too many become one that covers them all."""
    kept = sorted({span for span in spans if span.until_us > now_us})
    size = sum(_BYTES_BESIDE_SERVERS + span.servers.bit_length() // 4 for span in kept)
    if size <= SPANS_BYTES // 2:
        return tuple(kept)
    from_us, until_us = min(each.from_us for each in kept), max(each.until_us for each in kept)
    return (Span(_ANY_POOL, 0, from_us, until_us),)


def _order(pool: Pool) -> tuple[str, list[int]]:
    if not pool.hosts:
        return "", list(pool.on_sale)
    order = sorted(pool.on_sale, key=pool.label)
    return hashlib.sha256(" ".join(map(pool.label, order)).encode()).hexdigest()[:10], order
