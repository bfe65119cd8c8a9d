"""Tells another ledger which servers are booked when, briefly enough to fit a retained menu.

Two ledgers may number the same machines differently, so a span counts servers in the order of
their names. If the names differ, every server is taken to be booked.
"""

import hashlib
from collections.abc import Iterable

from daemon.ledger.pool import Pool
from daemon.market import Outage
from daemon.market.calendar import Calendar
from daemon.market.schedule import bits_of, numbers_of
from daemon.protocol.claim import SPANS_BYTES, Span

_MOST_SPANS = 32
_BYTES_BESIDE_SERVERS = 85
_ANY_POOL = "*"


class BookedSpans:
    """Cuts the coming time into a few equal parts, with a span that covers the bookings of each.

    A span only grows, which keeps a sale quick. To drop time that was freed, make a new object.
    """

    def __init__(self, calendar: Calendar, pool: Pool, until_slot: int) -> None:
        rules, self._first_slot = calendar.rules, calendar.slot
        self._slot_us = rules.slot_us
        self._digest, order = _order(pool)
        self._places = {server: place for place, server in enumerate(order)}
        room = SPANS_BYTES // 2 // (_BYTES_BESIDE_SERVERS + len(order) // 4)
        slots = max(until_slot - calendar.slot, rules.book_ahead_slots + rules.reach_slots) + 1
        self._width = -(-slots // max(min(room, _MOST_SPANS) - 1, 1))
        self._spans: dict[int, Span] = {}
        for first in range(calendar.slot, until_slot, self._width):
            servers, during = calendar.schedule.booked_within(first, first + self._width)
            self.cover(numbers_of(servers), during)

    @property
    def spans(self) -> tuple[Span, ...]:
        return tuple(self._spans.values())

    def cover(self, servers: Iterable[int], slots: range) -> None:
        bits = bits_of(self._places[each] for each in servers if each in self._places)
        start = max(slots.start, self._first_slot)
        while start < slots.stop:
            part = (start - self._first_slot) // self._width
            stop = min(slots.stop, self._first_slot + (part + 1) * self._width)
            new = Span(self._digest, bits, start * self._slot_us, stop * self._slot_us)
            old = self._spans.get(part, new)
            times = min(old.from_us, new.from_us), max(old.until_us, new.until_us)
            self._spans[part], start = Span(self._digest, old.servers | bits, *times), stop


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
    """Drop repeated and ended spans. If too many remain, merge them into one that covers all."""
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
