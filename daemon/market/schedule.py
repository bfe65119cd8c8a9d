"""Where a job fits among the bookings and outages, and which servers it gets.

A set of servers is one integer with a bit a server. Time is kept as intervals, so the cost of a
question depends on the bookings in the time that it concerns, and not on the number of slots.
"""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable
from copy import copy
from functools import reduce
from operator import or_
from typing import Self

from daemon.market.messages import Booking
from daemon.market.nodes import Nodes
from daemon.market.rules import Rules
from daemon.market.timeline import Timeline
from learner import Starts

# A server whose nearest booking is further off than this counts as idle when servers are chosen.
# Looking further would gain little, and would take long in a calendar that is booked months ahead.
_NEAR_SLOTS = 512


class Schedule:
    def __init__(
        self,
        servers: int | Iterable[int],
        reach_slots: int,
        bookings: Iterable[Booking] = (),
        outages: Iterable[tuple[Iterable[int], range]] = (),
        nodes: Collection[Iterable[int]] = (),
    ) -> None:
        """`servers` is a count, or their numbers. An outage is some servers and some slots."""
        self._on_sale = (1 << servers) - 1 if isinstance(servers, int) else bits_of(servers)
        self._servers = self._on_sale.bit_count()
        self._nodes = Nodes(map(bits_of, nodes)) if nodes else None
        # The largest job that fits on a set of servers.
        self._room: Callable[[int], int] = self._nodes.room if self._nodes else int.bit_count
        self._reach_slots, self._near_slots = reach_slots, min(reach_slots, _NEAR_SLOTS)
        self._next_slot = self._closed_until_slot = 0
        held = [(bits_of(each.servers), each.start_slot, each.end_slot) for each in bookings]
        # A server that is no longer on sale keeps its bookings.
        self._known = reduce(or_, (each[0] for each in held), self._on_sale)
        self._unbooked, self._in_service = Timeline(self._known), Timeline(self._known)
        self._usable = self._unbooked  # Neither booked nor out.
        # No server goes from usable to unusable after this slot.
        self._last_start_slot = 0
        # For a size, and a length that is a power of two, the first slot at which a job of at least
        # that length could start. A sale never makes that earlier, so a search in a full market
        # need not go over the same time again.
        self._full_until: dict[tuple[int, int], int] = {}
        # Each of these is worked out when it is first asked for.
        self._work: int | None = None
        self._backlogs: tuple[int, ...] | None = None
        self._starts: dict[tuple[tuple[int, ...], tuple[int, ...], range], Starts] = {}
        self._last_asked: tuple[int, int, int] | None = None  # start slot, length, usable servers
        for some, start_slot, end_slot in held:
            self.take(some, start_slot, end_slot)
        self.set_outages(outages)

    @classmethod
    def of(cls, rules: Rules, bookings: Iterable[Booking], now_us: int) -> Self:
        outages = unsellable(rules, now_us)
        schedule = cls(rules.on_sale, rules.reach_slots, bookings, outages, rules.nodes)
        schedule.advance(now_us // rules.slot_us)
        return schedule

    def set_outages(self, outages: Iterable[tuple[Iterable[int], range]]) -> None:
        """Replace all the outages. This is far quicker than reading the bookings again."""
        self._in_service, self._usable = Timeline(self._known), self._unbooked
        for servers, slots in outages:
            if not slots:
                continue
            if not self._has_outages:
                self._usable = self._unbooked.copy()
            for timeline in (self._in_service, self._usable):
                timeline.take(bits_of(servers), slots.start, slots.stop)
            self._last_start_slot = max(self._last_start_slot, slots.start)
        self._full_until.clear()
        self._forget_answers()

    def copy(self) -> Self:
        twin = copy(self)
        twin._unbooked = self._unbooked.copy()
        twin._usable = self._usable.copy() if self._has_outages else twin._unbooked
        twin._full_until, twin._starts = {}, {}
        return twin

    def copy_of(self, slots: range) -> tuple[int, int, Timeline, Timeline]:
        """What an `Excerpt` holds."""
        unbooked = self._unbooked.copy(slots)
        usable = self._usable.copy(slots) if self._has_outages else unbooked
        return self._on_sale, self._known, unbooked, usable

    @property
    def _has_outages(self) -> bool:
        return self._usable is not self._unbooked

    def advance(self, slot: int) -> None:
        """Make `slot` the running one. The slots before it may be forgotten."""
        old, new, reach = self._next_slot, slot + 1, self._reach_slots
        if self._work is not None and old <= new < old + reach:
            self._work += self._missing(self._unbooked, old + reach, new + reach)
            self._work -= self._missing(self._unbooked, old, new)
        else:
            self._work = None
        if new < old:
            self._full_until.clear()
        self._next_slot = new
        self._unbooked.forget_before(slot)
        self._usable.forget_before(slot)
        self._forget_answers()

    def first_start(self, size: int, length: int, delays: range) -> int | None:
        """The first of `delays` at which the job fits, gaps included."""
        now = self._next_slot
        start, latest = now + delays.start, now + delays.stop - 1
        shorter = 1 << length.bit_length() - 1
        full_until = self._full_until.get((size, shorter), now)
        if start < full_until:
            start = full_until
        if start > latest:
            return None
        if self._usable_for(start, length).bit_count() < size:
            if start in (now, full_until):
                start = self._usable.first_fit(self._on_sale, size, shorter, start, latest)
                self._full_until[size, shorter] = start
            start = self._usable.first_fit(self._on_sale, size, length, start, latest)
        while (
            self._nodes and start <= latest and self._room(self._usable_for(start, length)) < size
        ):
            # Enough servers are free, but on too many nodes. That stays so until the next change.
            _, start, _ = next(self._usable.steps(start, latest + 1))
            start = self._usable.first_fit(self._on_sale, size, length, start, latest)
        return start - now if start <= latest else None

    def starts(self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range) -> Starts:
        """`first_start` by size and then by length. A row ends at the last length that fits."""
        if (key := (sizes, lengths, delays)) not in self._starts:
            self._starts[key] = self._find_starts(*key)
        return self._starts[key]

    def free_servers(
        self, start_slot: int, length: int, size: int, apart_from: int = 0
    ) -> tuple[int, ...]:
        """`size` servers that are free for all of that time, which must not have begun; or none."""
        return numbers_of(self.best_fit(start_slot, length, size, apart_from))

    def free_server(self, start_slot: int, length: int) -> int | None:
        return next(iter(self.free_servers(start_slot, length, 1)), None)

    def best_fit(self, start_slot: int, length: int, size: int, apart_from: int = 0) -> int:
        """`free_servers` as a set.

        It prefers servers with a booking close by, which keeps the remaining gaps long.
        """
        left = free = self._usable_for(start_slot, length) & ~apart_from
        spare = free.bit_count() - size
        if start_slot < self._next_slot or spare < 0:
            return 0
        if self._nodes:
            return self._on_fewest_nodes(free, size)
        if not spare:
            return free
        usable, end_slot, near = self._usable, start_slot + length, self._near_slots
        earliest = max(self._next_slot - 1, start_slot - near)
        horizon = min(self._last_start_slot + 1, end_slot + near)
        last, before = usable.last_taken(left, earliest, start_slot)
        following, after = end_slot, 0
        if end_slot < horizon:
            following, after = usable.next_taken(left, end_slot, horizon)
        while before or after:
            lead = (following - end_slot) - (start_slot - 1 - last)
            near_before = before if lead >= 0 or not after else 0
            near_after = after if lead <= 0 or not before else 0
            for nearest in (near_before & near_after, near_before, near_after):
                if nearest := nearest & left:
                    if (count := nearest.bit_count()) >= size:
                        return (free ^ left) | _lowest(nearest, size)
                    left ^= nearest
                    size -= count
            if before and not (before := before & left):
                last, before = usable.last_taken(left, earliest, last + 1)
            if after and not (after := after & left):
                following, after = usable.next_taken(left, following, horizon)
        return (free ^ left) | _lowest(left, size)

    def servers_instead(self, booking: Booking, off: set[int], apart_from: int) -> tuple[int, ...]:
        """The new servers for a booking that must leave some of its own, or none if it cannot."""
        start_slot, length, kept = booking.start_slot, booking.length, set(booking.servers) - off
        if self._nodes:
            free = (self._usable_for(start_slot, length) | bits_of(kept)) & ~apart_from
            return numbers_of(self._on_fewest_nodes(free, booking.size))
        spare = self.free_servers(start_slot, length, len(off), apart_from)
        return spare and (*kept, *spare)

    def _on_fewest_nodes(self, free: int, size: int) -> int:
        assert self._nodes
        whole, last = self._nodes.narrow(free, size)
        return whole | _lowest(last, size - whole.bit_count())

    def add(self, booking: Booking) -> None:
        servers = bits_of(booking.more_servers) | 1 << booking.server
        self.take(servers, booking.start_slot, booking.end_slot)

    def take(self, servers: int, start_slot: int, end_slot: int) -> None:
        """`add`, for a set of servers that are not booked in that time."""
        if start_slot >= end_slot:
            return
        self._unbooked.take(servers, start_slot, end_slot)
        if self._has_outages:
            self._usable.take(servers, start_slot, end_slot)
        if start_slot > self._last_start_slot:
            self._last_start_slot = start_slot
        if self._work is not None:
            now = self._next_slot
            slots = min(end_slot, now + self._reach_slots) - max(start_slot, now)
            self._work += max(slots, 0) * (servers & self._on_sale).bit_count()
        self._forget_answers()

    def free(self, servers: Iterable[int], slots: range) -> None:
        start, stop, freed = max(slots.start, self._closed_until_slot), slots.stop, bits_of(servers)
        if start >= stop:
            return
        self._unbooked.give_back(freed, start, stop)
        if self._has_outages:
            self._usable.give_back(freed, start, stop)
            for first, end, in_service in self._in_service.steps(start, stop):
                if out := freed & ~in_service:
                    self._usable.take(out, first, end)
        if freed & ~self._usable.free_at(stop):
            self._last_start_slot = max(self._last_start_slot, stop)
        self._work = None
        self._full_until.clear()
        self._forget_answers()

    def close(self, slots: range) -> None:
        """Count every server as taken in these first slots, whatever is freed later."""
        self._closed_until_slot, self._work = slots.stop, None
        self.take(self._on_sale, slots.start, slots.stop)

    def backlogs(self) -> tuple[int, ...]:
        """How many servers have each backlog, up to the largest.

        A clock that ran ahead can leave bookings beyond reach, and those must not close the
        market.
        """
        if self._backlogs is None:
            now, done, counts = self._next_slot, self._on_sale, [0]
            for _, stop, free in reversed([*self._unbooked.steps(now, now + self._reach_slots)]):
                if (earlier := done & free) != done:
                    if len(counts) == 1:
                        counts *= stop - now + 1
                    counts[stop - now] = (done ^ earlier).bit_count()
                    if not (done := earlier):
                        break
            counts[0] = done.bit_count()
            self._backlogs = tuple(counts)
        return self._backlogs

    def work(self) -> int:
        """The slots within reach that are booked after the running one, summed over the servers."""
        if self._work is None:
            now = self._next_slot
            self._work = self._missing(self._unbooked, now, now + self._reach_slots)
        return self._work

    def servers_in_service(self) -> float:
        """The number of servers that are not out, averaged over the slots within reach."""
        if not self._has_outages:
            return self._servers
        now, reach = self._next_slot, self._reach_slots
        return self._servers - self._missing(self._in_service, now, now + reach) / reach

    def taken(self, slot: int, length: int = 1) -> int:
        """A bit for each server, on sale or not, that is booked in any of `length` slots."""
        return self._known ^ self._unbooked.free_during(slot, slot + length)

    def servers_taken(self, slot: int) -> int:
        """How many of the servers on sale are booked in that slot."""
        return self._servers - (self._unbooked.free_at(slot) & self._on_sale).bit_count()

    def servers_out(self, slot: int) -> int:
        """How many of the servers on sale are out of service in that slot."""
        return self._servers - (self._in_service.free_at(slot) & self._on_sale).bit_count()

    def in_service_until(self, servers: int, start_slot: int, end_slot: int) -> int:
        """The first slot of that time in which one of the servers cannot be sold, or its end."""
        if servers & ~self._on_sale:
            return start_slot
        slot, out = self._in_service.next_taken(servers, start_slot, end_slot)
        return slot if out else end_slot

    def booked_within(self, start_slot: int, end_slot: int, among: int = -1) -> tuple[int, range]:
        """The servers that are booked in that time, and the part of it that their bookings span."""
        among &= self._known
        first, booked = self._unbooked.next_taken(among, start_slot, end_slot)
        if not booked:
            return 0, range(0)
        last, _ = self._unbooked.last_taken(among, start_slot, end_slot)
        return self.taken(first, last + 1 - first) & among, range(first, last + 1)

    def _find_starts(
        self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range
    ) -> Starts:
        """A larger or longer job never starts sooner, so each search goes on from the last."""
        rows: list[list[int]] = [[] for _ in sizes]
        fitting = len(sizes)
        for length in lengths:
            placed, least = 0, delays.start
            while placed < fitting:
                least = max([least, *rows[placed][-1:]])
                delay = self.first_start(sizes[placed], length, range(least, delays.stop))
                if delay is None:
                    break
                room = self._room(self._usable_for(self._next_slot + delay, length))
                for row in rows[placed : bisect_right(sizes, room)]:
                    row.append(delay)
                    placed += 1
                least = delay + 1
            fitting = placed
        return tuple(map(tuple, rows))

    def _usable_for(self, start_slot: int, length: int) -> int:
        """The result is cached, since a search is usually followed by a sale of what it found."""
        asked = self._last_asked
        if asked and asked[0] == start_slot and asked[1] == length:
            return asked[2]
        usable = self._usable.free_during(start_slot, start_slot + length) & self._on_sale
        self._last_asked = start_slot, length, usable
        return usable

    def _missing(self, timeline: Timeline, start_slot: int, end_slot: int) -> int:
        """The slots in which a server on sale is not free there, summed over the servers."""
        return sum(
            (stop - start) * (self._servers - (free & self._on_sale).bit_count())
            for start, stop, free in timeline.steps(start_slot, end_slot)
        )

    def _forget_answers(self) -> None:
        self._backlogs = self._last_asked = None
        self._starts.clear()


def unsellable(rules: Rules, now_us: int) -> list[tuple[tuple[int, ...], range]]:
    """The servers and slots of each outage, fault and withheld time that has not ended."""
    return [
        (outage.servers, outage.slots(rules.slot_us))
        for outage in (*rules.outages, *rules.faults, *rules.withheld)
        if outage.until_us > now_us
    ]


def numbers_of(servers: int) -> tuple[int, ...]:
    """The servers of a set, rising."""
    numbers = []
    while servers:
        numbers.append(highest := servers.bit_length() - 1)
        servers ^= 1 << highest
    return tuple(numbers[::-1])


def bits_of(servers: Iterable[int]) -> int:
    bits = 0
    for server in servers:
        bits |= 1 << server
    return bits


def _lowest(servers: int, count: int) -> int:
    rest = servers
    for _ in range(count):
        rest &= rest - 1
    return servers ^ rest
