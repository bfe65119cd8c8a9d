"""Finds who holds a few servers during a stretch of time, without reading every booking."""

from collections.abc import Sequence

from daemon.ledger.bookings import bookings_where
from daemon.ledger.database import Database, marks
from daemon.market import Booking


def holders_of(
    ledger: Database, market: int, servers: Sequence[int], slots: range, most: int, longest: int
) -> dict[int, list[Booking]]:
    """The first few bookings of each server. `longest` is the greatest length on sale."""
    sql = (
        "SELECT start_slot, end_slot FROM holds WHERE market = ? AND server = ? AND end_slot > ?"
        " ORDER BY end_slot LIMIT ?"
    )
    holds = [
        (server, start, end)
        for server in servers
        for start, end in ledger.query(sql, (market, server, slots.start, most))
        if start < slots.stop
    ]
    found: dict[int, list[Booking]] = {server: [] for server in servers}
    if not holds:
        return found
    # A hold does not name its booking. Only the start never changes, and only the end has an index.
    starts = sorted({start for _, start, _ in holds})
    last_end = max(max(end for _, _, end in holds), starts[-1] + longest)
    condition = (
        "bookings.market = ? AND bookings.end_slot > ? AND bookings.end_slot <= ?"
        f" AND start_slot IN ({marks(len(starts))}) AND (server IN ({marks(len(servers))})"
        " OR more_servers <> '' OR changes.number IS NOT NULL)"
    )
    stored = bookings_where(ledger, condition, (market, starts[0], last_end, *starts, *servers))
    by_hold = {
        (server, booking.start_slot, booking.end_slot): booking
        for booking in (each.booking for each in stored)
        for server in booking.servers
    }
    for hold in holds:
        if hold in by_hold:
            found[hold[0]].append(by_hold[hold])
    return found
