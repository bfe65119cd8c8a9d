"""A copy of one stretch of a schedule, which another thread may read while selling goes on."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from daemon.market.schedule import Schedule, bits_of, numbers_of
from daemon.market.timeline import Timeline


class Excerpt(NamedTuple):
    """Its methods give true answers only within `slots`."""

    slots: range
    on_sale: int  # This and `known` are sets of servers, with a bit for each.
    known: int  # With those that are no longer on sale, but still have bookings.
    unbooked: Timeline
    usable: Timeline  # Neither booked nor out.

    @classmethod
    def of(cls, schedule: Schedule, slots: range) -> Self:
        return cls(slots, *schedule.copy_of(slots))

    def servers(self) -> tuple[int, ...]:
        """Those that are on sale, or booked at some time."""
        booked = self.known ^ self.unbooked.free_during(self.slots.start, self.slots.stop)
        return numbers_of(self.on_sale | booked)

    def free_during(self, slots: range) -> int:
        """How many servers could be sold for all of that time."""
        return (self.usable.free_during(slots.start, slots.stop) & self.on_sale).bit_count()

    def booked_and_out(self, slot: int) -> tuple[int, int]:
        """How many of the servers on sale are booked, and how many of the others are out."""
        unbooked = self.unbooked.free_at(slot) & self.on_sale
        out = unbooked & ~self.usable.free_at(slot)
        return (self.on_sale ^ unbooked).bit_count(), out.bit_count()

    def booked_runs(self, servers: Iterable[int], slots: range) -> dict[int, list[range]]:
        """When each of a few servers is booked. Bookings that touch make one run."""
        runs: dict[int, list[range]] = {server: [] for server in servers}
        asked = before = bits_of(runs) & self.known
        for start, _, free in self.unbooked.steps(slots.start, slots.stop):
            if (free := free & asked) != before:
                for server in numbers_of(free ^ before):
                    if free >> server & 1:
                        runs[server][-1] = range(runs[server][-1].start, start)
                    else:
                        runs[server].append(range(start, slots.stop))
                before = free
        return runs
