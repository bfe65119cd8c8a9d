"""Reads one market's bookings, as they stand after their changes."""

from collections.abc import Collection, Sequence
from operator import attrgetter

from daemon.ledger.database import Database, as_values, in_parts, marks
from daemon.ledger.rows import (
    CHANGE_COLUMNS,
    NO_CHANGE,
    SALE_COLUMNS,
    StoredBooking,
    present_bookings,
    read_booking,
)
from daemon.ledger.schema import BOOKINGS, CHANGES, SAME_JOB
from daemon.market import Declined, Record, Settled

JobId = tuple[int, str, str]  # The market's id, the client and the job.


def bookings_where(
    ledger: Database, condition: str, parameters: Sequence[object], through: int = 2**62
) -> list[StoredBooking]:
    """The bookings as they stood after the record `through`, in the order sold.

    The condition must select only one market.
    """
    sql = (
        f"SELECT {SALE_COLUMNS}, {CHANGE_COLUMNS} FROM {ledger.source(BOOKINGS)}"
        f" LEFT JOIN {ledger.source(CHANGES)} ON {SAME_JOB} AND changes.number <= ?"
        f" WHERE {condition}"
    )
    return present_bookings(ledger.query(sql, (through, *parameters)))


def bookings_reaching(
    ledger: Database, market: int, slot: int, client: str | None = None
) -> list[StoredBooking]:
    """Those that were sold or extended to last beyond the slot, whatever they still hold."""
    # Appending an empty text stops the database from using the index by client, which would scan
    # all that the client ever bought.
    whose, asked = (" AND bookings.client || '' = ?", [client]) if client is not None else ("", [])
    coming = f"bookings.market = ? AND bookings.end_slot > ?{whose}"
    sold = bookings_where(ledger, coming, (market, slot, *asked))
    numbers = ledger.query(
        f"SELECT DISTINCT bookings.number FROM {ledger.source(CHANGES)}"
        f" CROSS JOIN {ledger.source(BOOKINGS)} WHERE changes.market = ? AND kind = 'extended'"
        f" AND changes.end_slot > ? AND {SAME_JOB} AND bookings.end_slot <= ?{whose}",
        (market, slot, slot, *asked),
    )
    extended = bookings_numbered(ledger, market, [number for (number,) in numbers])
    return sorted(extended + sold, key=attrgetter("number")) if extended else sold


def starts_reaching(ledger: Database, market: int, slot: int) -> list[tuple[int, int, str, str]]:
    """The start, number, client and job of each of `bookings_reaching`, the earliest first."""
    select = "SELECT start_slot, bookings.number, bookings.client, bookings.job FROM"
    return ledger.query(
        f"{select} {ledger.source(BOOKINGS)} WHERE market = ? AND end_slot > ? UNION"
        f" {select} {ledger.source(CHANGES)} CROSS JOIN {ledger.source(BOOKINGS)}"
        f" WHERE changes.market = ? AND kind = 'extended' AND changes.end_slot > ? AND {SAME_JOB}"
        " ORDER BY 1, 2",
        (market, slot, market, slot),
    )


def numbers_recorded_after(ledger: Database, market: int, number: int) -> list[int]:
    """The numbers of the bookings that were sold or changed after that record."""
    rows = ledger.query(
        f"SELECT number FROM {ledger.source(BOOKINGS)} WHERE market = ? AND number > ? UNION ALL"
        f" SELECT bookings.number FROM {ledger.source(CHANGES)} CROSS JOIN"
        f" {ledger.source(BOOKINGS)} WHERE changes.market = ? AND changes.number > ?"
        f" AND {SAME_JOB}",
        (market, number, market, number),
    )
    return sorted({found for (found,) in rows})


def bookings_numbered(ledger: Database, market: int, numbers: Sequence[int]) -> list[StoredBooking]:
    return [
        booking
        for some in in_parts(numbers)
        for booking in bookings_where(
            ledger,
            f"bookings.market = ? AND bookings.number IN ({marks(len(some))})",
            (market, *some),
        )
    ]


def booked_until_slot(ledger: Database, market: int) -> int:
    """When the market's last booking ends, as it was sold or extended; 0 if it has none."""
    ends = ledger.query(
        "SELECT MAX(end_slot) FROM bookings WHERE market = ? UNION ALL"
        " SELECT MAX(end_slot) FROM changes WHERE market = ? AND kind = 'extended'",
        (market, market),
    )
    return max(int(end or 0) for (end,) in ends)


def records_numbered(ledger: Database, market: int, numbers: Sequence[int]) -> list[Record]:
    values, parameters = as_values([(market, number) for number in numbers])
    asked = "{0}.market = m AND {0}.number = n".format
    rows = ledger.query(
        f"WITH asked (m, n) AS ({values}) SELECT {SALE_COLUMNS}, {NO_CHANGE}"
        f" FROM asked CROSS JOIN bookings WHERE {asked('bookings')}"
        f" UNION ALL SELECT {SALE_COLUMNS}, {CHANGE_COLUMNS} FROM asked CROSS JOIN changes"
        f" CROSS JOIN bookings WHERE {asked('changes')} AND {SAME_JOB}",
        parameters,
    )
    found = sorted(map(read_booking, rows), key=attrgetter("last_number"))
    return [Record(each.last_kind, each.booking) for each in found]


def settled(ledger: Database, jobs: Collection[JobId]) -> dict[JobId, Settled]:
    """What became of those of the jobs that were booked or declined."""
    if not jobs:
        return {}
    values, parameters = as_values(jobs)
    # CROSS JOIN makes SQLite look each job up, whatever it guesses of the table sizes.
    asked = "asked CROSS JOIN {} WHERE market = m AND client = c AND job = j".format
    rows = ledger.query(
        f"WITH asked (m, c, j) AS ({values})"
        f" SELECT m, c, j, number, NULL FROM {asked('bookings')}"
        f" UNION ALL SELECT m, c, j, NULL, until_us FROM {asked('declined')}",
        parameters,
    )
    found: dict[JobId, Settled] = {}
    booked: dict[int, list[int]] = {}
    for market, client, job, number, until_us in rows:
        if number is None:
            found[market, client, job] = Declined(client, job, until_us)
        else:
            booked.setdefault(market, []).append(number)
    # Most jobs are new, so their look-up is spared the join with the changes.
    for market, numbers in booked.items():
        for each in bookings_numbered(ledger, market, numbers):
            found[market, *each.booking.key] = each.booking
    return found
