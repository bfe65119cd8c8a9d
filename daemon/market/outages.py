"""Gets bookings out of the way of outages.

A booking that has not begun moves to other servers, or else is cancelled at once. One that has
begun runs until the outage does, so it stays whole if the outage is called off before then.
Once that time has passed it is cancelled and refunded, even if the daemon was down at the time.

A fault that the runner reports may pass, so it is treated more gently. A booking that cannot move
is cancelled only by a verdict, and one that has begun is left to the runner.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from daemon.market.calendar import Calendar
from daemon.market.messages import Booking, Change
from daemon.market.rules import NEVER_US, Outage


class Outages:
    """The outages that have not ended, by server."""

    def __init__(self, outages: Iterable[Outage], slot_us: int, now_us: int) -> None:
        self._slot_us = slot_us
        self._by_server: dict[int, list[Outage]] = defaultdict(list)
        for outage in outages:
            for server in outage.servers if outage.until_us > now_us else ():
                self._by_server[server].append(outage)

    def __bool__(self) -> bool:
        return bool(self._by_server)

    def touch(self, booking: Booking) -> bool:
        """Whether any of its servers has an outage at any time, which is quick to find out."""
        return not self._by_server.keys().isdisjoint(booking.servers)

    def in_the_way(self, booking: Booking, since_us: int) -> dict[int, int]:
        """Each of the booking's servers that is out while it holds it, and from when."""
        start_us = max(booking.start_slot * self._slot_us, since_us)
        end_us = booking.end_slot * self._slot_us
        found: dict[int, int] = {}
        for server in booking.servers if booking.state == "booked" and start_us < end_us else ():
            for outage in self._by_server.get(server, ()):
                if outage.from_us < end_us and start_us < outage.until_us:
                    from_us = max(outage.from_us, start_us)
                    found[server] = min(from_us, found.get(server, from_us))
        return found

    def cancel_at_us(self, booking: Booking, now_us: int) -> int | None:
        """The time at which an outage will cancel this booking, if one will."""
        return min(self.in_the_way(booking, now_us).values(), default=None)


class Verdict(NamedTuple):
    """Faults that are beyond doubt, and the latest start of a booking that they may cancel."""

    faults: tuple[Outage, ...] = ()
    latest_start_us: int = 0


NO_VERDICT = Verdict()


class Clearing:
    """One pass over a calendar's bookings. It can be made in parts, with no sale in between."""

    def __init__(
        self, calendar: Calendar, verdict: Verdict = NO_VERDICT, warned: Mapping[Booking, int] = {}
    ) -> None:
        """`warned` has the time at which each booking was to be cancelled, by the last pass."""
        rules = calendar.rules
        self._calendar = calendar
        self._outages = Outages(rules.outages, rules.slot_us, calendar.now_us)
        self._faults = Outages(rules.faults, rules.slot_us, calendar.now_us)
        self._confirmed = Outages(verdict.faults, rules.slot_us, calendar.now_us)
        self._latest_start_us = verdict.latest_start_us
        # The first start of a booking that stays in the way of a fault.
        self.stuck_from_us = NEVER_US
        # The running bookings that an outage will cut short, and when.
        self.doomed: dict[Booking, int] = {}
        either = Outages((*rules.outages, *rules.faults), rules.slot_us, calendar.now_us)
        touched = filter(either.touch, calendar.bookings.values()) if either else ()
        self._overdue = {
            booking.key: booking
            for booking, at_us in warned.items()
            if booking.state == "booked" and at_us <= calendar.reached_us(booking)
        }
        found = {booking.key: booking for booking in touched} | self._overdue
        # Those that have begun go first, since their other servers may take others in. After
        # them an earlier sale has the first pick. The list is taken from its end.
        self._left = sorted(found.values(), key=lambda each: not calendar.has_begun(each))[::-1]

    @property
    def is_done(self) -> bool:
        return not self._left

    def changes(self) -> Iterator[Change]:
        """Yield the moves and cancellations. Each is applied to the calendar as it is yielded."""
        while self._left:
            if change := self._clear(self._left.pop()):
                yield change

    def _clear(self, booking: Booking) -> Change | None:
        calendar = self._calendar
        if booking.key in self._overdue:
            return self._cancel(booking)
        reached_us = calendar.reached_us(booking)
        out = self._outages.in_the_way(booking, reached_us)
        if calendar.has_begun(booking):
            if out and (from_us := min(out.values())) > reached_us:
                self.doomed[booking] = from_us
                return None
            return self._cancel(booking) if out else None
        faulty = self._faults.in_the_way(booking, reached_us)
        if faulty and (move := calendar.move(booking, {*out, *faulty})):
            return move
        if out and not (move := calendar.move(booking, set(out))):
            return self._cancel(booking)
        start_us = booking.start_slot * calendar.rules.slot_us
        if faulty:
            self.stuck_from_us = min(self.stuck_from_us, start_us)
        if out:
            return move
        is_lost = start_us <= self._latest_start_us and self._confirmed.in_the_way(
            booking, start_us
        )
        return self._cancel(booking) if is_lost else None

    def _cancel(self, booking: Booking) -> Change:
        slot = min(self._calendar.reached_slot(booking), booking.end_slot)
        cancelled = booking.cancelled(slot, "outage", booking.refundable_micros)
        return self._calendar.change(booking, cancelled)
