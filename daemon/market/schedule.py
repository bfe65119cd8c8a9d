"""Which servers are taken in which slots.

A set of servers is one integer with a bit a server, so that a question about the whole pool
is a few integer operations a slot, however many servers there are.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import or_
from typing import Self

from daemon.market.messages import Booking
from daemon.market.rules import Rules
from learner import Starts

_Question = tuple[tuple[int, ...], tuple[int, ...], range]  # sizes, lengths, delays


class Schedule:
    def __init__(
        self,
        servers: int | Iterable[int],
        reach_slots: int,
        bookings: Iterable[Booking] = (),
        outages: Iterable[tuple[Iterable[int], range]] = (),
    ) -> None:
        """`servers` is a count, or their numbers. An outage is some servers and some slots."""
        self._on_sale = (1 << servers) - 1 if isinstance(servers, int) else _bits(servers)
        self._servers = self._on_sale.bit_count()
        spans = [(_bits(numbers), slots) for numbers, slots in outages]
        # _out[i] is the servers that are out from _edges[i - 1] until _edges[i].
        self._edges = sorted({edge for _, slots in spans for edge in (slots.start, slots.stop)})
        self._out = [0] + [
            reduce(or_, (out for out, slots in spans if edge in slots), 0) for edge in self._edges
        ]
        self._closed_until_slot = 0
        self._reach_slots = reach_slots
        self._taken: dict[int, int] = {}
        self._next_slot = 0
        # Each is worked out when first asked for. _waiting[s]: the servers with a backlog over s.
        self._waiting: list[int] | None = None
        self._backlogs: tuple[int, ...] | None = None
        self._work: int | None = None
        self._in_service: float | None = None
        self._starts: dict[_Question, Starts] = {}
        # How many starts each question last found. A sale never adds one, so a search stops there.
        self._most_starts: dict[_Question, int] = {}
        for booking in bookings:
            self.add(booking)

    @classmethod
    def of(cls, rules: Rules, bookings: Iterable[Booking], now_us: int) -> Self:
        outages = [
            (outage.servers, outage.slots(rules.slot_us))
            for outage in rules.outages
            if outage.until_us > now_us
        ]
        schedule = cls(rules.server_numbers or rules.servers, rules.reach_slots, bookings, outages)
        schedule.advance(now_us // rules.slot_us)
        return schedule

    def advance(self, slot: int) -> None:
        """Make `slot` the running one, and forget the slots before it."""
        self._taken = {at: servers for at, servers in self._taken.items() if at >= slot}
        self._next_slot = slot + 1
        self._in_service = None
        self._forget_answers()

    def backlogs(self) -> tuple[int, ...]:
        """How many servers have each backlog, up to the largest."""
        if self._waiting is None:
            waiting, later = [], 0
            for servers in reversed(self._coming()):
                later |= servers
                if later:
                    waiting.append(later)
            self._waiting = waiting[::-1]
        if self._backlogs is None:
            counts, before = [], self._servers
            for servers in self._waiting:
                behind = servers.bit_count()
                counts.append(before - behind)
                before = behind
            self._backlogs = (*counts, before)
        return self._backlogs

    def work(self) -> int:
        """The slots that are booked after the running one, summed over the servers."""
        if self._work is None:
            self._work = sum(map(int.bit_count, self._coming()))
        return self._work

    def servers_in_service(self) -> float:
        """On average over the slots within reach."""
        if not self._edges:
            return self._servers
        if self._in_service is None:
            slots = range(self._next_slot, self._next_slot + self._reach_slots)
            self._in_service = self._servers - sum(map(self.servers_out, slots)) / len(slots)
        return self._in_service

    def starts(self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range) -> Starts:
        """The first of `delays` at which each size and length fits, gaps included."""
        if (key := (sizes, lengths, delays)) not in self._starts:
            most = self._most_starts.get(key, len(sizes) * len(lengths))
            self._starts[key] = self._find_starts(*key, most)
            self._most_starts[key] = sum(map(len, self._starts[key]))
        return self._starts[key]

    def _find_starts(
        self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range, most: int
    ) -> Starts:
        taken, on_sale = self._unavailable(), self._on_sale
        found: list[list[int]] = [[] for _ in sizes]
        placed = [0] * len(lengths)  # How many of the sizes have a start for each length.
        for delay in delays:
            at = first = self._next_slot + delay
            if delay > delays.start and not taken(first - 1, 0) & ~taken(first, 0):
                continue  # No server comes free, so whatever fits here fitted a slot earlier.
            blocked = 0
            for index, length in enumerate(lengths):
                while at < first + length:
                    blocked |= taken(at, 0)
                    at += 1
                if placed[index] == len(sizes):
                    continue
                fitting = bisect_right(sizes, self._servers - (blocked & on_sale).bit_count())
                if fitting <= placed[-1]:
                    break
                if fitting > placed[index]:
                    for row in found[placed[index] : fitting]:
                        row.append(delay)
                    placed[index] = fitting
            if sum(placed) == most:
                break
        return tuple(map(tuple, found))

    def free_servers(self, start_slot: int, length: int, size: int) -> tuple[int, ...]:
        """`size` servers that are free for all of that time, which must not have begun; or none."""
        free, taken = self._on_sale, self._unavailable()
        for at in range(start_slot, start_slot + length):
            free &= ~taken(at, 0)
        if start_slot < self._next_slot or free.bit_count() < size:
            return ()
        chosen: list[int] = []
        for wanted in self._tightest_first(start_slot, start_slot + length):
            wanted &= free
            free ^= wanted
            while wanted and len(chosen) < size:
                chosen.append((wanted & -wanted).bit_length() - 1)
                wanted &= wanted - 1
            if len(chosen) == size:
                break
        return tuple(sorted(chosen))

    def free_server(self, start_slot: int, length: int) -> int | None:
        return next(iter(self.free_servers(start_slot, length, 1)), None)

    def add(self, booking: Booking) -> None:
        taken, servers = self._taken, _bits(booking.servers)
        for at in range(booking.start_slot, booking.end_slot):
            taken[at] = taken.get(at, 0) | servers
        if self._work is not None:
            self._work += (booking.end_slot - booking.start_slot) * booking.size
        if (waiting := self._waiting) is not None:
            backlog = min(booking.end_slot - self._next_slot, self._reach_slots)
            waiting.extend([0] * (backlog - len(waiting)))
            for s in range(backlog):
                waiting[s] |= servers
        self._backlogs = None
        self._starts.clear()

    def free(self, servers: Iterable[int], slots: range) -> None:
        kept = ~_bits(servers)
        for at in range(max(slots.start, self._closed_until_slot), slots.stop):
            if at in self._taken:
                self._taken[at] &= kept
        self._forget_answers()

    def close(self, slots: range) -> None:
        """Count every server as taken in these first slots, whatever is freed later."""
        self._closed_until_slot = slots.stop
        for at in slots:
            self._taken[at] = self._taken.get(at, 0) | self._on_sale
        self._forget_answers()

    def taken(self, slot: int) -> int:
        """A bit for each server that is booked then, on sale or not."""
        return self._taken.get(slot, 0)

    def servers_taken(self, slot: int) -> int:
        """How many of those on sale."""
        return (self.taken(slot) & self._on_sale).bit_count()

    def servers_out(self, slot: int) -> int:
        """How many of those on sale."""
        return (self._out_in(slot) & self._on_sale).bit_count()

    def in_outage(self, servers: Iterable[int], slots: range) -> list[int]:
        """Those of the servers that are out in any of the slots."""
        out = reduce(or_, map(self._out_in, slots), 0)
        return [server for server in servers if out >> server & 1]

    def _forget_answers(self) -> None:
        self._waiting = self._backlogs = self._work = None
        self._starts.clear()
        self._most_starts.clear()

    def _out_in(self, slot: int) -> int:
        return self._out[bisect_right(self._edges, slot)]

    def _unavailable(self) -> Callable[[int, int], int]:
        """Like `_taken.get`, with the servers that are out. Without outages it costs no more."""
        if not self._edges:
            return self._taken.get
        return lambda slot, none: self._taken.get(slot, none) | self._out_in(slot)

    def _coming(self) -> list[int]:
        """Bookings out of reach, left by a clock that ran ahead, must not close the market."""
        end = min(max(self._taken, default=0) + 1, self._next_slot + self._reach_slots)
        return [self._taken.get(at, 0) & self._on_sale for at in range(self._next_slot, end)]

    def _tightest_first(self, start_slot: int, end_slot: int) -> Iterator[int]:
        """Best fit: servers by how near their next or last booking is, which keeps gaps long."""
        taken = self._unavailable()
        for distance in range(self._reach_slots):
            before, after = taken(start_slot - 1 - distance, 0), taken(end_slot + distance, 0)
            if before or after:
                yield from (before & after, before, after)
        yield self._on_sale


def _bits(servers: Iterable[int]) -> int:
    bits = 0
    for server in servers:
        bits |= 1 << server
    return bits
