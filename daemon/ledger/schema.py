"""The tables, in SQL that SQLite and PostgreSQL share.

A change to them, or to the JSON kept in them, needs a new FORMAT, a migration, and a fixture of
the new format beside the others in tests/daemon/ledger/formats.
"""

from typing import NamedTuple

from daemon.ledger.records import LedgerRefused

FORMAT = 1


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
        "owner TEXT",
        "epoch BIGINT",
        # Digits, because a lifetime's revenue in a small currency can outgrow 64 bits.
        "revenue_micros TEXT",
        "bookings BIGINT",
        "sold_slots BIGINT",
        "arrivals BIGINT",
        "observations BIGINT",
        "published BIGINT",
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
    ),
    key_size=2,
)
DECLINED = Table("declined", ("market BIGINT", "client TEXT", "job TEXT", "until_us BIGINT"), 3)
# Only those since the market's snapshot: [delay, [lengths], [prices in millionths], bought].
OBSERVATIONS = Table("observations", ("market BIGINT", "number BIGINT", "answer TEXT"), 2)
SNAPSHOTS = Table("snapshots", ("market BIGINT", "snapshot TEXT"), 1)

TABLES = (MARKETS, BOOKINGS, DECLINED, OBSERVATIONS, SNAPSHOTS)

INDEXES = (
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
