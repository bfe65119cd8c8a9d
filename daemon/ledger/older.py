"""Earlier formats: how to read one as it is, and the part of its upgrade that databases share.

An upgrade is one transaction. Each format renames a column of `markets` that every write names, so
a daemon that still runs on an earlier format can write nothing. That daemon then connects again,
finds a newer format, and stops.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from daemon.ledger.schema import (
    ACCOUNTS,
    ACTIONS,
    BLOCKS,
    BOOKINGS,
    CHANGES,
    ENTRIES,
    HOLDS,
    HOSTS,
    INDEXES,
    MACHINES,
    MARKETS,
    SAME_JOB,
    TABLES,
    TOKENS,
    WARNINGS,
    Table,
)


class _News(NamedTuple):
    """What a format changed."""

    tables: tuple[Table, ...]
    renamed: tuple[str, str]  # A column of `markets`, before and after.
    # With the value that each has in an earlier row.
    columns: dict[Table, dict[str, str]]


def _of_sale(value: str) -> str:
    return f"(SELECT {value} FROM bookings WHERE {SAME_JOB})"


_NEWS = {
    2: _News(
        (CHANGES, HOLDS, HOSTS),
        ("owner", "replica"),
        {
            MARKETS: {"refunds_micros": "'0'"}
            | dict.fromkeys(("moves", "releases", "cancellations", "released_slots"), "0"),
            BOOKINGS: {"more_servers": "''", "asked_size": "0", "sold_us": "0"},
        },
    ),
    3: _News(
        (ENTRIES, ACCOUNTS, TOKENS, ACTIONS, BLOCKS, WARNINGS, MACHINES),
        ("epoch", "tenure"),
        {
            MARKETS: {"site": "''", "inherited": "'[]'"}
            | dict.fromkeys(("extensions", "refunds", "latest_us", "paused"), "0"),
            CHANGES: {
                "state": "CASE kind WHEN 'moved' THEN 'booked' ELSE kind END",
                "length": _of_sale("bookings.end_slot - start_slot"),
                "price_micros": _of_sale("bookings.price_micros"),
                "refund_micros": "CASE kind WHEN 'cancelled'"
                f" THEN {_of_sale('bookings.price_micros')} ELSE 0 END",
                "extra_micros": "-1",
                "cause": "CASE kind WHEN 'cancelled' THEN 'outage' ELSE '' END",
            },
        },
    ),
}
# A charge falls at its sale, or at its start if the time of sale was not kept.
_JOURNAL = f"""INSERT INTO entries
SELECT client, ROW_NUMBER() OVER (PARTITION BY client ORDER BY time_us, market, number), time_us,
    kind, cause, currency, amount, market, job, size, start_us, end_us, '', author, '', ''
FROM (
    SELECT client, number,
        CASE sold_us WHEN 0 THEN start_slot * slot_us ELSE sold_us END AS time_us,
        'charge' AS kind, 'sale' AS cause, currency, -price_micros AS amount, name AS market, job,
        {{size}} AS size, start_slot * slot_us AS start_us, end_slot * slot_us AS end_us,
        client AS author
    FROM bookings JOIN markets ON id = market
    UNION ALL
    SELECT changes.client, changes.number, changed_us, 'refund', cause, currency, refund_micros,
        name, changes.job, {{size}}, changes.end_slot * slot_us, bookings.end_slot * slot_us,
        'slotprice'
    FROM changes JOIN bookings ON {SAME_JOB} JOIN markets ON id = changes.market
    WHERE kind = 'cancelled'
) AS moved""".format(
    size="CASE more_servers WHEN '' THEN 1"
    " ELSE 2 + LENGTH(more_servers) - LENGTH(REPLACE(more_servers, ' ', '')) END"
)
SET_TIME_TO_LAST_RECORD = (
    "UPDATE markets SET latest_us = (SELECT COALESCE(MAX(time_us), 0) FROM ("
    " SELECT MAX(sold_us) AS time_us FROM bookings"
    " UNION ALL SELECT MAX(changed_us) FROM changes) AS latest)"
)
# What the new tables and columns hold of the past, once the rows of an earlier format are in place.
CATCH_UP = (
    # It is not known whether the market read the size of a job that got one server.
    "UPDATE bookings SET asked_size = 0 WHERE more_servers = '' AND asked_size <> 0",
    SET_TIME_TO_LAST_RECORD,
    _JOURNAL,
)


def tables_of(found: int) -> list[Table]:
    later = [table for news in _since(found) for table in news.tables]
    return [table for table in TABLES if table not in later]


def as_present_format(table: Table, found: int) -> str:
    """What to select from in place of that table. One that the format lacks is read as empty."""
    if table not in tables_of(found):
        columns = ", ".join(map("{} AS {}".format, map(_blank, table.columns), table.names))
        return f"(SELECT {columns} WHERE 1 = 0) AS {table.name}"
    values = _added_columns(table, found)
    if table == MARKETS:
        values |= {after: before for before, after in (news.renamed for news in _since(found))}
    columns = ", ".join(f"{values.get(name, name)} AS {name}" for name in table.names)
    return f"(SELECT {columns} FROM {table.name}) AS {table.name}"


def upgrade(found: int, create: Callable[[Table], str]) -> Iterator[str]:
    """From format 1, the rule against overlaps must then move from `bookings` to `holds`."""
    for news in _since(found):
        yield "ALTER TABLE markets RENAME COLUMN {} TO {}".format(*news.renamed)
    yield "UPDATE markets SET replica = '', tenure = tenure + 1"
    for table in TABLES:
        if table not in tables_of(found):
            yield create(table)
            continue
        values, computed = _added_columns(table, found), []
        for name, column in zip(table.names, table.columns, strict=True):
            if name in values:
                is_constant = " " not in values[name]
                default = values[name] if is_constant else _blank(column)
                yield f"ALTER TABLE {table.name} ADD {column} NOT NULL DEFAULT {default}"
                computed += [f"{name} = {values[name]}"] * (not is_constant)
        if computed:
            yield f"UPDATE {table.name} SET {', '.join(computed)}"
    yield from INDEXES
    if HOLDS not in tables_of(found):
        yield "INSERT INTO holds SELECT market, server, end_slot, start_slot FROM bookings"


def _since(found: int) -> list[_News]:
    return [news for number, news in _NEWS.items() if number > found]


def _added_columns(table: Table, found: int) -> dict[str, str]:
    added = (news.columns.get(table, {}) for news in _since(found))
    return {name: value for columns in added for name, value in columns.items()}


def _blank(column: str) -> str:
    return "''" if "TEXT" in column else "0"
