"""Gets bookings out of the way of outages."""

from collections.abc import Sequence

from daemon.market.messages import Booking, Change
from daemon.market.schedule import Schedule


def clear_outages(schedule: Schedule, bookings: Sequence[Booking], slot: int) -> list[Change]:
    """Move or cancel those that hold a server that is out, in `schedule` too.

    `bookings` are in the order sold, and an earlier sale has the first pick of the free servers.
    One that was released has at most the running slot left, and its buyer is done with it.
    """
    changes = []
    # Those that have begun go first: they cannot move, and their other servers may take others in.
    for booking in sorted(bookings, key=lambda booking: booking.start_slot > slot):
        slots = range(max(booking.start_slot, slot), booking.end_slot)
        out = schedule.in_outage(booking.servers, slots)
        if not out or booking.state != "booked":
            continue
        spare = schedule.free_servers(booking.start_slot, booking.length, len(out))
        schedule.free(booking.servers, slots)
        if spare:
            after = booking.on({*booking.servers, *spare}.difference(out))
            schedule.add(after)
        else:
            after = booking.ended("cancelled", slot)
        changes.append(Change(booking, after))
    return changes
