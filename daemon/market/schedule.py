"""Which servers are taken in which slots.

A set of servers is one integer with a bit a server, so that a question about the whole pool
is a few integer operations a slot, however many servers there are.
"""

from collections.abc import Iterable

from daemon.market.messages import Booking


class Schedule:
    def __init__(self, servers: int, reach_slots: int, bookings: Iterable[Booking] = ()) -> None:
        self._servers = servers
        self._on_sale = (1 << servers) - 1
        self._reach_slots = reach_slots
        self._taken: dict[int, int] = {}
        self._next_slot = 0
        # _waiting[s]: the servers whose backlog is more than s.
        self._waiting: list[int] = []
        self._backlogs: tuple[int, ...] | None = None
        for booking in bookings:
            self._mark(booking)

    def advance(self, slot: int) -> None:
        """Make `slot` the running one, and forget the slots before it."""
        self._taken = {at: servers for at, servers in self._taken.items() if at >= slot}
        self._next_slot = slot + 1
        # Bookings out of reach, left by a clock that ran ahead, must not close the market.
        last = min(max(self._taken, default=slot), slot + self._reach_slots)
        waiting, later = [], 0
        for at in range(last, slot, -1):
            later |= self._taken.get(at, 0) & self._on_sale
            if later:
                waiting.append(later)
        self._waiting = waiting[::-1]
        self._backlogs = None

    def backlogs(self) -> tuple[int, ...]:
        """How many servers have each backlog, up to the largest."""
        if self._backlogs is None:
            counts, before = [], self._servers
            for servers in self._waiting:
                behind = servers.bit_count()
                counts.append(before - behind)
                before = behind
            self._backlogs = (*counts, before)
        return self._backlogs

    def free_server(self, start_slot: int, length: int) -> int | None:
        """A server that is free for all of that time, which must not have begun."""
        if start_slot < self._next_slot:
            return None
        free = self._on_sale
        for at in range(start_slot, start_slot + length):
            free &= ~self._taken.get(at, 0)
        # Prefer a server that is busy until then: any other is left with a gap.
        choice = free & self._taken.get(start_slot - 1, 0) or free
        return (choice & -choice).bit_length() - 1 if choice else None

    def add(self, booking: Booking) -> None:
        self._mark(booking)
        backlog = min(booking.end_slot - self._next_slot, self._reach_slots)
        waiting, bit = self._waiting, 1 << booking.server
        waiting.extend([0] * (backlog - len(waiting)))
        for s in range(backlog):
            waiting[s] |= bit
        self._backlogs = None

    def servers_taken(self, slot: int) -> int:
        return self._taken.get(slot, 0).bit_count()

    def _mark(self, booking: Booking) -> None:
        taken, bit = self._taken, 1 << booking.server
        for at in range(booking.start_slot, booking.end_slot):
            taken[at] = taken.get(at, 0) | bit
