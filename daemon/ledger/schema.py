"""The tables, in SQL that SQLite and PostgreSQL share.

`bookings` and `changes` are the record, and only grow. They share one run of `number` a market.
`holds` follows from them, and is where the database refuses an overlap.

A change to them needs a new FORMAT, a migration, and a fixture of the new format beside the others
in tests/daemon/ledger/formats. What `snapshots` and `observations` hold is the learner's, and has
the version of its snapshot. A daemon that cannot read it refuses the market and changes nothing.
"""

from typing import NamedTuple

from daemon.ledger.records import LedgerRefused

FORMAT = 2


class Table(NamedTuple):
    name: str
    columns: tuple[str, ...]  # each a definition; those of the primary key come first
    key_size: int

    @property
    def names(self) -> list[str]:
        return [column.split()[0] for column in self.columns]

    def create(self) -> str:
        columns = ", ".join(f"{column} NOT NULL" for column in self.columns)
        key = ", ".join(self.names[: self.key_size])
        return f"CREATE TABLE {self.name} ({columns}, PRIMARY KEY ({key}))"


MARKETS = Table(
    "markets",
    (
        "id BIGINT",
        "name TEXT UNIQUE",
        "slot_us BIGINT",
        "currency TEXT",
        "seed BIGINT",
        "replica TEXT",
        "epoch BIGINT",
        # Digits, because a lifetime's revenue in a small currency can outgrow 64 bits.
        "revenue_micros TEXT",
        "bookings BIGINT",
        "sold_slots BIGINT",
        "arrivals BIGINT",
        "observations BIGINT",
        "published BIGINT",
        "refunds_micros TEXT",
        "moves BIGINT",
        "releases BIGINT",
        "cancellations BIGINT",
        "released_slots BIGINT",
    ),
    key_size=1,
)
BOOKINGS = Table(
    "bookings",
    (
        "market BIGINT",
        "number BIGINT",
        "client TEXT",
        "job TEXT",
        "server BIGINT",
        "start_slot BIGINT",
        "end_slot BIGINT CHECK (end_slot > start_slot)",
        "price_micros BIGINT",
        "asked_length BIGINT",
        "more_servers TEXT",  # numbers, with spaces between
        "asked_size BIGINT",
        "sold_us BIGINT",  # 0 for a sale of format 1
    ),
    key_size=2,
)
# Each says what the booking holds from then on. Keyed by job, or SQLite would scan it in a join.
CHANGES = Table(
    "changes",
    (
        "market BIGINT",
        "client TEXT",
        "job TEXT",
        "number BIGINT",
        "kind TEXT",  # moved, released or cancelled
        "servers TEXT",
        "end_slot BIGINT",
        "changed_us BIGINT",
    ),
    key_size=4,
)
# One row for each server of each booking that holds any time, past or coming.
HOLDS = Table(
    "holds",
    (
        "market BIGINT",
        "server BIGINT",
        "end_slot BIGINT",
        "start_slot BIGINT CHECK (start_slot < end_slot)",
    ),
    key_size=3,
)
# No row is ever changed or removed, so a number never passes to another machine.
HOSTS = Table("hosts", ("market BIGINT", "server BIGINT", "name TEXT"), 2)
DECLINED = Table("declined", ("market BIGINT", "client TEXT", "job TEXT", "until_us BIGINT"), 3)
# Only those since the market's snapshot: [delay, [lengths], [prices in millionths], bought, more].
# For a menu of offers, `more` has the lead's "size" and "offers": [[size, delay, [lengths],
# [prices]], ...]. For an order that bought nothing it has "refused": [length, size].
# A market that sells by rates writes {"answer": [the fields of `learner.Answer`]} instead.
OBSERVATIONS = Table("observations", ("market BIGINT", "number BIGINT", "answer TEXT"), 2)
SNAPSHOTS = Table("snapshots", ("market BIGINT", "snapshot TEXT"), 1)

TABLES = (MARKETS, BOOKINGS, CHANGES, HOLDS, HOSTS, DECLINED, OBSERVATIONS, SNAPSHOTS)

INDEXES_OF_FORMAT_2 = (
    "CREATE UNIQUE INDEX changes_by_number ON changes (market, number)",
    "CREATE UNIQUE INDEX one_number_a_name ON hosts (market, name)",
)
INDEXES = (
    *INDEXES_OF_FORMAT_2,
    "CREATE UNIQUE INDEX one_booking_a_job ON bookings (market, client, job)",
    "CREATE INDEX bookings_by_end ON bookings (market, end_slot)",
    "CREATE INDEX declined_by_age ON declined (market, until_us)",
)


def check_format(found: int, where: str) -> None:
    if found > FORMAT:
        raise LedgerRefused(
            f"the ledger {where} has format {found}, newer than this slotprice's {FORMAT}:"
            " upgrade slotprice. The ledger was not changed."
        )
