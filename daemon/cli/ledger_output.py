"""The export and the statement as text."""

import csv
import json
import sys
from collections.abc import Iterable

from daemon.billing.statement import Line, Period, Statement
from daemon.files import spreadsheet_safe
from daemon.ledger.rows import spaced
from daemon.ledger.sales import Sale
from daemon.market.rules import NEVER_US, SECOND_US
from daemon.money import format_money
from daemon.protocol.times import timestamp
from daemon.wording import HOUR_SECONDS, decimals_for, exact_money

_COLUMNS = ("market", "client", "job", "server", "start", "end", "length", "price", "currency")
_DETAIL_COLUMNS = ("sold_at", "hosts", "state", "refund", "changed_at")
_STATEMENT_COLUMNS = ("client", "currency", "bookings", "server_hours", "charges", "refunds", "due")


def export_row(sale: Sale) -> dict[str, object]:
    booking = sale.booking
    return {
        "market": spreadsheet_safe(sale.market.name),
        "client": spreadsheet_safe(booking.client),
        "job": spreadsheet_safe(booking.job),
        "server": spaced(booking.servers),
        "start": timestamp(sale.start_us),
        "end": timestamp(sale.end_us),
        "length": booking.length,
        "price": format_money(booking.price_micros),
        "currency": spreadsheet_safe(sale.market.terms.currency),
        "sold_at": timestamp(sale.sold_us) if sale.sold_us else "",
        "hosts": " ".join(sale.hosts),
        "state": booking.state,
        "refund": format_money(booking.refund_micros),
        "changed_at": timestamp(sale.changed_us) if sale.changed_us else "",
    }


def write_export(sales: Iterable[Sale], *, detail: bool) -> None:
    _write_csv(_COLUMNS + _DETAIL_COLUMNS * detail, map(export_row, sales))


def statement_row(line: Line) -> dict[str, object]:
    return {
        "client": line.client,
        "currency": line.currency,
        "bookings": line.bookings,
        "server_hours": format_money(round(line.server_us / HOUR_SECONDS)),  # Also in millionths.
        "charges": format_money(line.charges_micros),
        "refunds": format_money(line.refunds_micros),
        "due": format_money(line.due_micros),
    }


def write_statement_csv(stated: Statement) -> None:
    """With no row of totals, so that a column can be summed."""
    rows = (
        statement_row(line)
        | {"client": spreadsheet_safe(line.client), "currency": spreadsheet_safe(line.currency)}
        for line in stated.lines
    )
    _write_csv(_STATEMENT_COLUMNS, rows)


def write_statement_json(stated: Statement, period: Period) -> None:
    since, until = _ends(period)
    sums = [statement_row(total) for total in stated.totals]
    for total in sums:
        del total["client"]
    clients = list(map(statement_row, stated.lines))
    print(json.dumps({"from": since, "until": until, "clients": clients, "totals": sums}, indent=2))


def write_statement_table(stated: Statement, period: Period) -> None:
    since, until = _ends(period)
    print(f"From {since or 'the first sale'} until {f'just before {until}' if until else 'now'}.")
    if not (lines := stated.lines):
        print("Nothing was charged or refunded.")
        return
    decimals = decimals_for(
        amount for line in lines for amount in (line.charges_micros, line.refunds_micros)
    )
    rows = [["Client", "Currency", "Bookings", "Server-hours", "Charges", "Refunds", "Due"]]
    for line in (*lines, *stated.totals):
        hours = line.server_us / SECOND_US / HOUR_SECONDS
        amounts = line.charges_micros, line.refunds_micros, line.due_micros
        # A name must not steer the terminal, nor turn the line's direction.
        client = line.client if line.client.isprintable() else ascii(line.client)
        counts = f"{line.bookings:,}", f"{hours:,.2f}"
        money = (exact_money(amount, decimals) for amount in amounts)
        rows.append([client or "Total", line.currency, *counts, *money])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for index, row in enumerate(rows):
        if index in (0, len(lines) + 1):
            print()
        cells = [*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:])]
        print("  ".join(cells))


def _ends(period: Period) -> list[str | None]:
    return [timestamp(end_us) if abs(end_us) < NEVER_US else None for end_us in period]


def _write_csv(columns: tuple[str, ...], rows: Iterable[dict[str, object]]) -> None:
    writer = csv.DictWriter(sys.stdout, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
