"""Gets bookings out of the way of outages.

A booking that has not begun moves to other servers, or else is cancelled at once. One that has
begun runs until the outage does, so it stays whole if the outage is called off before then.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from daemon.market.calendar import Calendar
from daemon.market.messages import Booking, Change
from daemon.market.rules import Outage


class Outages:
    """Those that have not ended, by server."""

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
        """When a booking that still stands will be cancelled, if it will."""
        return min(self.in_the_way(booking, now_us).values(), default=None)


class Clearing:
    """One pass over a calendar's bookings. It can be made in parts, with no sale in between."""

    def __init__(self, calendar: Calendar) -> None:
        rules = calendar.rules
        self._calendar = calendar
        self._outages = Outages(rules.outages, rules.slot_us, calendar.now_us)
        # The running bookings that an outage will cut short, and when.
        self.doomed: dict[Booking, int] = {}
        touched = filter(self._outages.touch, calendar.bookings.values()) if self._outages else ()
        # Those that have begun go first, since their other servers may take others in. After
        # them an earlier sale has the first pick. The list is taken from its end.
        self._left = sorted(touched, key=lambda each: not calendar.has_begun(each))[::-1]

    @property
    def is_done(self) -> bool:
        return not self._left

    def changes(self) -> Iterator[Change]:
        """Each is made in the calendar as it is taken."""
        while self._left:
            if change := self._clear(self._left.pop()):
                yield change

    def _clear(self, booking: Booking) -> Change | None:
        calendar = self._calendar
        reached_us = calendar.reached_us(booking)
        if not (out := self._outages.in_the_way(booking, reached_us)):
            return None
        if calendar.has_begun(booking) and (from_us := min(out.values())) > reached_us:
            self.doomed[booking] = from_us
            return None
        slot = calendar.reached_slot(booking)
        return calendar.move(booking, set(out)) or calendar.change(
            booking, booking.cancelled(slot, "outage", booking.refundable_micros)
        )
