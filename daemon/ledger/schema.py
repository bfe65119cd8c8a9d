"""The tables, in SQL that SQLite and PostgreSQL share.

`bookings` and `changes` are the record, and only grow. They share one run of `number` a market.
`holds` follows from them, and is where the database refuses an overlap. `entries` is the journal of
money, and only grows too. The sums in `accounts` follow from it.

A change to them needs a new FORMAT, a migration, and a fixture of the new format beside the others
in tests/daemon/ledger/formats. What `snapshots` and `observations` hold is the learner's, and has
the version of its snapshot. A daemon that cannot read it refuses the market and changes nothing.
"""

from typing import NamedTuple

from daemon.ledger.records import LedgerRefused

FORMAT = 3


class Table(NamedTuple):
    name: str
    columns: tuple[str, ...]  # each a definition; those of the primary key come first
    key_size: int

    @property
    def names(self) -> list[str]:
        return [column.split()[0] for column in self.columns]

    @property
    def on_conflict_replace(self) -> str:
        key, rest = self.names[: self.key_size], self.names[self.key_size :]
        values = ", ".join(f"{name} = excluded.{name}" for name in rest)
        return f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET {values}"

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
        "tenure BIGINT",  # Rises whenever the market is opened. A commit must name the present one.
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
        "extensions BIGINT",
        "refunds BIGINT",
        "latest_us BIGINT",  # The latest time that its daemon's clock has shown.
        "paused BIGINT",
        "site TEXT",
        "inherited TEXT",  # JSON: the spans of time that earlier ledgers have booked.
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
        "kind TEXT",  # moved, released, cancelled, extended or refunded
        "servers TEXT",
        "end_slot BIGINT",
        "changed_us BIGINT",
        "state TEXT",
        "length BIGINT",
        "price_micros BIGINT",
        "refund_micros BIGINT",
        "extra_micros BIGINT",  # -1 if it was never extended.
        "cause TEXT",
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

# The fields of `billing.entries.Entry`.
ENTRIES = Table(
    "entries",
    (
        "client TEXT",
        "number BIGINT",
        "time_us BIGINT",
        "kind TEXT",
        "cause TEXT",
        "currency TEXT",
        "amount_micros BIGINT",
        "market TEXT",
        "job TEXT",
        "size BIGINT",
        "start_us BIGINT",
        "end_us BIGINT",
        "ref TEXT",
        "author TEXT",
        "reason TEXT",
        "basis TEXT",
    ),
    key_size=2,
)
ACCOUNTS = Table(
    "accounts",
    (
        "client TEXT",
        "plain_name TEXT",
        "entries BIGINT",
        "latest_us BIGINT",
        "balances TEXT",  # JSON: millionths by currency.
        "settings TEXT",  # JSON, or empty if the operator has not opened the account.
    ),
    key_size=1,
)
TOKENS = Table(
    "tokens",
    (
        "hash TEXT",
        "role TEXT",
        "client TEXT",
        "use TEXT",
        "parent TEXT",
        "made_us BIGINT",
        "expires_us BIGINT",
    ),
    key_size=1,
)
ACTIONS = Table(
    "actions", ("id TEXT", "time_us BIGINT", "author TEXT", "kind TEXT", "command TEXT"), 1
)
BLOCKS = Table(
    "blocks",
    (
        "market BIGINT",
        "id TEXT",
        "servers TEXT",
        "from_us BIGINT",
        "until_us BIGINT",
        "source TEXT",
        "reason TEXT",
        "made_us BIGINT",
    ),
    key_size=2,
)
# The running bookings whose buyers have been told that an outage will cancel them.
WARNINGS = Table("warnings", ("market BIGINT", "client TEXT", "job TEXT", "cancel_us BIGINT"), 3)
MACHINES = Table("machines", ("site TEXT", "name TEXT", "market TEXT"), 2)

TABLES = (
    *(MARKETS, BOOKINGS, CHANGES, HOLDS, HOSTS, DECLINED, OBSERVATIONS, SNAPSHOTS),
    *(ENTRIES, ACCOUNTS, TOKENS, ACTIONS, BLOCKS, WARNINGS, MACHINES),
)
INDEXES = (
    *(
        f"CREATE UNIQUE INDEX IF NOT EXISTS {index}"
        for index in (
            "changes_by_number ON changes (market, number)",
            "one_number_a_name ON hosts (market, name)",
            "one_booking_a_job ON bookings (market, client, job)",
        )
    ),
    *(
        f"CREATE INDEX IF NOT EXISTS {index}"
        for index in (
            "bookings_by_end ON bookings (market, end_slot)",
            "extensions_by_end ON changes (market, end_slot) WHERE kind = 'extended'",
            "declined_by_age ON declined (market, until_us)",
            "hosts_by_name ON hosts (name)",
            "entries_by_time ON entries (time_us, client, number)",
            "accounts_by_plain_name ON accounts (plain_name)",
            "tokens_by_client ON tokens (client)",
            "actions_by_time ON actions (time_us, id)",
        )
    ),
)
SAME_JOB = (
    "changes.market = bookings.market AND changes.client = bookings.client"
    " AND changes.job = bookings.job"
)


def check_format(found: int, where: str) -> None:
    if found > FORMAT:
        raise LedgerRefused(
            f"the ledger {where} has format {found}, newer than this slotprice's {FORMAT}:"
            " upgrade slotprice. The ledger was not changed."
        )
