"""A market's coming bookings, kept in step with its schedule."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator
from copy import copy
from typing import Self

from daemon.market.jobs import JobKey
from daemon.market.messages import Booking, Change
from daemon.market.rules import Rules
from daemon.market.schedule import Schedule, unsellable

_LEAST_BOOKINGS_TO_SWEEP = 1024


class Calendar:
    def __init__(self, rules: Rules, bookings: Iterable[Booking], now_us: int) -> None:
        self.rules = rules
        # In the order sold. Some may have ended, since they are swept out only now and then.
        self.bookings: dict[JobKey, Booking] = {each.key: each for each in bookings}
        self.schedule = Schedule.of(rules, self.bookings.values(), now_us)
        self.now_us = now_us
        # The latest time that the clock has ever shown. It is later than now after a step back.
        self.latest_us = 0
        self._sweep_at = _LEAST_BOOKINGS_TO_SWEEP
        self._by_start: list[tuple[int, JobKey]] | None = None  # Made when it is first needed.

    @property
    def slot(self) -> int:
        return self.now_us // self.rules.slot_us

    @property
    def ledger_us(self) -> int:
        return max(self.now_us, self.latest_us)

    def reached_us(self, booking: Booking) -> int:
        """The time up to which a booking counts as having run.

        Work that has run still counts if the clock then steps back. The exception is a booking
        that was sold while the clock was behind. Its time of sale is after its own start, so
        only the clock can say how much of it has run.
        """
        was_sold_in_time = booking.sold_us <= booking.start_slot * self.rules.slot_us
        return self.ledger_us if was_sold_in_time else self.now_us

    def reached_slot(self, booking: Booking) -> int:
        return self.reached_us(booking) // self.rules.slot_us

    def has_begun(self, booking: Booking) -> bool:
        return booking.start_slot <= self.reached_slot(booking)

    def has_ended(self, booking: Booking) -> bool:
        return booking.end_slot <= self.reached_slot(booking)

    def take_outages_of(self, rules: Rules) -> None:
        """The new rules must have the same servers and reach."""
        self.rules = rules
        self.schedule.set_outages(unsellable(rules, self.now_us))

    def add(self, booking: Booking) -> None:
        self.schedule.add(booking)
        self.bookings[booking.key] = booking
        if self._by_start is not None:
            insort(self._by_start, (booking.start_slot, booking.key))
        if len(self.bookings) > self._sweep_at:
            slot = self.slot
            self.bookings = {k: each for k, each in self.bookings.items() if each.end_slot > slot}
            self._sweep_at = max(2 * len(self.bookings), _LEAST_BOOKINGS_TO_SWEEP)
            self._by_start = None

    def starting_in(self, start_slot: int, end_slot: int) -> Iterator[Booking]:
        """Earliest first."""
        if self._by_start is None:
            self._by_start = sorted((each.start_slot, key) for key, each in self.bookings.items())
        first, end = (bisect_left(self._by_start, (slot,)) for slot in (start_slot, end_slot))
        return (self.bookings[key] for _, key in self._by_start[first:end])

    def change(self, before: Booking, after: Booking) -> Change:
        if before.servers != after.servers:
            self.schedule.free(before.servers, range(before.start_slot, before.end_slot))
            self.schedule.add(after)
        elif after.end_slot < before.end_slot:
            self.schedule.free(before.servers, range(after.end_slot, before.end_slot))
        elif after.end_slot > before.end_slot:
            added = after.end_slot - before.end_slot
            self.schedule.add(after._replace(start_slot=before.end_slot, length=added))
        if after.key in self.bookings:
            self.bookings[after.key] = after
        return Change(before, after)

    def move(self, booking: Booking, off: set[int], apart_from: int = 0) -> Change | None:
        """Swap those servers of a booking for free ones, unless it has begun or none are free."""
        # A released booking that still holds time had begun, even if the clock has stepped back.
        if booking.state != "booked" or self.has_begun(booking):
            return None
        servers = self.schedule.servers_instead(booking, off, apart_from)
        return self.change(booking, booking.on(servers)) if servers else None

    def copy(self) -> Self:
        twin = copy(self)
        twin.bookings, twin.schedule = dict(self.bookings), self.schedule.copy()
        twin._by_start = None
        return twin
