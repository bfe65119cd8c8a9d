"""Format 1: how to read it as it is, and the part of its upgrade that both databases share.

The upgrade is one transaction. It renames `owner` and raises every epoch, so each write of a
daemon that still runs on format 1 fails. That daemon then connects again, finds a newer format,
and stops.
"""

from collections.abc import Callable, Iterator

from daemon.ledger.schema import (
    BOOKINGS,
    CHANGES,
    HOLDS,
    HOSTS,
    INDEXES_OF_FORMAT_2,
    MARKETS,
    TABLES,
    Table,
)

_NEW_TABLES = (CHANGES, HOLDS, HOSTS)
# With the value that each has in a row of format 1. Markets come first, as they do in a commit.
_NEW_COLUMNS = {
    MARKETS: {
        "refunds_micros": "'0'",
        "moves": "0",
        "releases": "0",
        "cancellations": "0",
        "released_slots": "0",
    },
    BOOKINGS: {"more_servers": "''", "asked_size": "1", "sold_us": "0"},
}

OLD_TABLES = tuple(table for table in TABLES if table not in _NEW_TABLES)


def as_format_2(table: Table) -> str:
    """What to select from in place of that table. Only a writer needs the holds."""
    if table in _NEW_TABLES:
        blanks = (("''" if "TEXT" in column else "0") for column in table.columns)
        columns = ", ".join(map("{} AS {}".format, blanks, table.names))
        return f"(SELECT {columns} WHERE 1 = 0) AS {table.name}"
    values = {"replica": "owner", **_NEW_COLUMNS.get(table, {})}
    columns = ", ".join(f"{values.get(name, name)} AS {name}" for name in table.names)
    return f"(SELECT {columns} FROM {table.name}) AS {table.name}"


def upgrade(create: Callable[[Table], str]) -> Iterator[str]:
    """The database's own rule against overlaps must then move from `bookings` to `holds`."""
    yield "ALTER TABLE markets RENAME COLUMN owner TO replica"
    yield "UPDATE markets SET replica = '', epoch = epoch + 1"
    for table, values in _NEW_COLUMNS.items():
        for name, column in zip(table.names, table.columns, strict=True):
            if name in values:
                yield f"ALTER TABLE {table.name} ADD {column} NOT NULL DEFAULT {values[name]}"
    yield from map(create, _NEW_TABLES)
    yield from INDEXES_OF_FORMAT_2
    yield "INSERT INTO holds SELECT market, server, end_slot, start_slot FROM bookings"
