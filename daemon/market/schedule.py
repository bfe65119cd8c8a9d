"""Which servers are taken in which slots.

A set of servers is one integer with a bit a server, so that a question about the whole pool
is a few integer operations a slot, however many servers there are.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from daemon.market.messages import Booking
from learner import Starts


class Schedule:
    def __init__(self, servers: int, reach_slots: int, bookings: Iterable[Booking] = ()) -> None:
        self._servers = servers
        self._on_sale = (1 << servers) - 1
        self._reach_slots = reach_slots
        self._taken: dict[int, int] = {}
        self._next_slot = 0
        # Each is worked out when first asked for. _waiting[s]: the servers with a backlog over s.
        self._waiting: list[int] | None = None
        self._backlogs: tuple[int, ...] | None = None
        self._work: int | None = None
        for booking in bookings:
            self.add(booking)

    def advance(self, slot: int) -> None:
        """Make `slot` the running one, and forget the slots before it."""
        self._taken = {at: servers for at, servers in self._taken.items() if at >= slot}
        self._next_slot = slot + 1
        self._waiting = self._backlogs = self._work = None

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
        return self._servers

    def starts(self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range) -> Starts:
        """The first of `delays` at which each size and length fits, gaps included."""
        taken, on_sale = self._taken.get, self._on_sale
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
                fitting = bisect_right(sizes, self._servers - (blocked & on_sale).bit_count())
                if fitting <= placed[-1]:
                    break
                if fitting > placed[index]:
                    for row in found[placed[index] : fitting]:
                        row.append(delay)
                    placed[index] = fitting
            if placed[-1] == len(sizes):
                break
        return tuple(map(tuple, found))

    def free_servers(self, start_slot: int, length: int, size: int) -> tuple[int, ...]:
        """`size` servers that are free for all of that time, which must not have begun; or none."""
        free = self._on_sale
        for at in range(start_slot, start_slot + length):
            free &= ~self._taken.get(at, 0)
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
        taken, servers = self._taken, sum(1 << server for server in booking.servers)
        for at in range(booking.start_slot, booking.end_slot):
            taken[at] = taken.get(at, 0) | servers
        if self._work is not None:
            self._work += booking.length * booking.size
        if (waiting := self._waiting) is not None:
            backlog = min(booking.end_slot - self._next_slot, self._reach_slots)
            waiting.extend([0] * (backlog - len(waiting)))
            for s in range(backlog):
                waiting[s] |= servers
        self._backlogs = None

    def servers_taken(self, slot: int) -> int:
        return self._taken.get(slot, 0).bit_count()

    def _coming(self) -> list[int]:
        """Bookings out of reach, left by a clock that ran ahead, must not close the market."""
        end = min(max(self._taken, default=0) + 1, self._next_slot + self._reach_slots)
        return [self._taken.get(at, 0) & self._on_sale for at in range(self._next_slot, end)]

    def _tightest_first(self, start_slot: int, end_slot: int) -> Iterator[int]:
        """Best fit: servers by how near their next or last booking is, which keeps gaps long."""
        taken = self._taken.get
        for distance in range(self._reach_slots):
            before, after = taken(start_slot - 1 - distance, 0), taken(end_slot + distance, 0)
            if before or after:
                yield from (before & after, before, after)
        yield self._on_sale
