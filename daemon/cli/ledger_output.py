"""What the `ledger` commands print: CSV, JSON and the statement's table."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from typing import TextIO

from daemon.billing.months import local_time
from daemon.billing.statement import Line, Period, Statement
from daemon.files import spreadsheet_safe
from daemon.ledger.rows import spaced
from daemon.ledger.sales import Sale
from daemon.market.rules import NEVER_US, SECOND_US
from daemon.money import format_money, smallest_unit_micros
from daemon.protocol import replies
from daemon.protocol.encode_accounts import server_hours
from daemon.protocol.times import timestamp
from daemon.wording import HOUR_SECONDS, decimals_for, exact_money

ENTRY_COLUMNS = tuple(replies.Entry.__annotations__)
EXPORT_COLUMNS = "market", "client", "job", "server", "start", "end", "length", "price", "currency"
EXPORT_DETAILS = "sold_at", "hosts", "state", "refund", "changed_at"
_STATEMENT_COLUMNS = "client", "currency", "bookings", "server_hours", "charges", "refunds", "due"
_STATEMENT_DETAILS = "credits", "payments", "cancelled_server_hours"
# These columns hold our own numbers, so a leading minus is safe. Every other cell is escaped.
_SIGNED_COLUMNS = {"amount", "server_hours", "due", "credits", "payments"}
_TABLE_HEADER = (
    *("Client", "Currency", "Bookings", "Server-hours", "Cancelled"),
    *("Charges", "Refunds", "Credits", "Payments", "Due"),
)

Rows = Iterable[Mapping[str, object]]


def export_row(sale: Sale) -> dict[str, object]:
    booking = sale.booking
    return {
        "market": sale.market.name,
        "client": booking.client,
        "job": booking.job,
        "server": spaced(booking.servers),
        "start": timestamp(sale.start_us),
        "end": timestamp(sale.end_us),
        "length": booking.length,
        "price": format_money(booking.price_micros),
        "currency": sale.market.terms.currency,
        "sold_at": timestamp(sale.sold_us) if sale.sold_us else "",
        "hosts": " ".join(sale.hosts),
        "state": booking.state,
        "refund": format_money(booking.refund_micros),
        "changed_at": timestamp(sale.changed_us) if sale.changed_us else "",
    }


def statement_row(line: Line, by: str = "client") -> dict[str, object]:
    return {
        by: line.client,
        "currency": line.currency,
        "bookings": line.bookings,
        "server_hours": server_hours(line.server_us),
        "cancelled_server_hours": server_hours(line.cancelled_server_us),
        "charges": format_money(line.charges_micros),
        "refunds": format_money(line.refunds_micros),
        "credits": format_money(line.credits_micros),
        "payments": format_money(line.payments_micros),
        "due": format_money(line.due_micros),
    }


def write_statement_csv(stated: Statement, by: str, *, detail: bool) -> None:
    """With no row of totals, so that a column can be summed."""
    # Without these columns, the others would not add up to what is due.
    detail = detail or any(line.credits_micros or line.payments_micros for line in stated.lines)
    columns = [by, *_STATEMENT_COLUMNS[1:], *_STATEMENT_DETAILS * detail]
    write_csv(columns, (statement_row(line, by) for line in stated.lines), sys.stdout)


def write_statement_json(stated: Statement, period: Period, by: str) -> None:
    since, until = (timestamp(end) if abs(end) < NEVER_US else None for end in period)
    sums = [statement_row(total) for total in stated.totals]
    for total in sums:
        del total["client"]
    lines = [statement_row(line, by) for line in stated.lines]
    print(json.dumps({"from": since, "until": until, f"{by}s": lines, "totals": sums}, indent=2))


def write_statement_table(stated: Statement, period: Period, zone: tzinfo, by: str) -> None:
    since, until = (
        local_time(end, zone).isoformat().replace("+00:00", "Z") if abs(end) < NEVER_US else None
        for end in period
    )
    print(f"From {since or 'the first sale'} until {f'just before {until}' if until else 'now'}.")
    if not (lines := stated.lines):
        print("Nothing was charged or refunded.")
        return
    decimals = {
        total.currency: decimals_for(
            [
                smallest_unit_micros(total.currency),
                *(
                    each
                    for line in lines
                    if line.currency == total.currency
                    for each in _amounts(line)
                ),
            ],
            least=0,
        )
        for total in stated.totals
    }
    rows = [[by.replace("_", " ").capitalize(), *_TABLE_HEADER[1:]]]
    for line in (*lines, *stated.totals):
        spans_us = line.server_us, line.cancelled_server_us
        hours = (f"{span_us / SECOND_US / HOUR_SECONDS:,.2f}" for span_us in spans_us)
        # A name must not hold terminal codes, or characters that reverse the text's direction.
        client = line.client if line.client.isprintable() else ascii(line.client)
        money = (exact_money(amount, decimals[line.currency]) for amount in _amounts(line))
        rows.append([client or "Total", line.currency, f"{line.bookings:,}", *hours, *money])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for index, row in enumerate(rows):
        if index in (0, len(lines) + 1):
            print()
        cells = [*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:])]
        print("  ".join(cells))


def _amounts(line: Line) -> tuple[int, ...]:
    taken_off = line.refunds_micros, line.credits_micros, line.payments_micros
    return line.charges_micros, *taken_off, line.due_micros


def write_rows(name: str, columns: Sequence[str], rows: Rows, *, as_json: bool) -> None:
    """As CSV, or as a JSON object with one list of that name. Neither is held in memory."""
    if not as_json:
        write_csv(columns, rows, sys.stdout)
        return
    print(f'{{"{name}": [', end="")
    for index, row in enumerate(rows):
        fields = json.dumps({column: row[column] for column in columns})
        print("," * bool(index), fields, sep="\n  ", end="")
    print("\n]}")


def write_csv(columns: Sequence[str], rows: Rows, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(column, row.get(column)) for column in columns] for row in rows)


def _cell(column: str, value: object) -> object:
    is_text = isinstance(value, str) and column not in _SIGNED_COLUMNS
    return spreadsheet_safe(str(value)) if is_text else value
