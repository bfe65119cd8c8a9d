"""The `ledger` commands that bill from the ledger. They only read, so the daemon may be running."""

import json
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from daemon.billing.explanation import explanation
from daemon.billing.statement import statement
from daemon.cli import ledger_output as output
from daemon.cli.ledger_options import AsJson, Filters, month_of, reading, unknown_client
from daemon.cli.options import ConfigPath, MarketName, as_typed, with_group
from daemon.config import Config, load_config
from daemon.errors import InputError
from daemon.files.output import open_output
from daemon.ledger import Ledger
from daemon.ledger.backup import with_journal
from daemon.ledger.invoices import read_invoices
from daemon.ledger.journal import by_slurm_account, entries_during, entries_of
from daemon.ledger.sales import all_sales, sales_of, stored_markets
from daemon.market.rules import NEVER_US
from daemon.money import format_money
from daemon.protocol.encode_accounts import entry_fields
from daemon.report.invoices import INVOICE_COLUMNS, invoice_fields, invoice_rows, invoices_page


class _Grouping(StrEnum):
    client = "client"
    slurm_account = "slurm-account"


class _StatementFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class _InvoiceFormat(StrEnum):
    html = "html"
    csv = "csv"
    json = "json"


_FORMAT = typer.Option("--format", help="How to print it.")
_Client = Annotated[str, typer.Option(metavar="NAME", callback=as_typed, help="The client.")]


@with_group("filters", Filters)
def export(
    config_path: ConfigPath,
    filters: Filters,
    detail: Annotated[
        bool, typer.Option("--detail", help="Add the time of sale, hosts, state and refund.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the bookings sold in a period, as they stand now, as CSV."""
    config = load_config(config_path)
    period = filters.period(config.billing.zone)
    with _filtered(config, filters) as ledger:
        rows = (
            output.export_row(sale)
            for sale in all_sales(ledger, filters.market)
            if period.holds(sale.charged_us) and filters.client in (None, sale.booking.client)
        )
        columns = output.EXPORT_COLUMNS + output.EXPORT_DETAILS * detail
        output.write_rows("bookings", columns, rows, as_json=as_json)


@with_group("filters", Filters)
def entries(config_path: ConfigPath, filters: Filters, as_json: AsJson = False) -> None:
    """List each charge, refund, credit and payment of a period as CSV. A charge is negative."""
    config = load_config(config_path)
    period = filters.period(config.billing.zone)
    with _filtered(config, filters) as ledger, with_journal(ledger) as journal:
        rows = map(entry_fields, entries_during(journal, period, filters.client, filters.market))
        output.write_rows("entries", output.ENTRY_COLUMNS, rows, as_json=as_json)


@with_group("filters", Filters)
def statement_command(
    config_path: ConfigPath,
    filters: Filters,
    form: Annotated[_StatementFormat, _FORMAT] = _StatementFormat.table,
    detail: Annotated[
        bool,
        typer.Option("--detail", help="In CSV, always add credits, payments and cancelled hours."),
    ] = False,
    by: Annotated[
        _Grouping, typer.Option(help="One line for each client, or for each Slurm account.")
    ] = _Grouping.client,
    as_json: AsJson = False,
) -> None:
    """Say what each client owes for a period: its charges, less refunds, credits and payments."""
    config = load_config(config_path)
    period = filters.period(config.billing.zone)
    with _filtered(config, filters) as ledger, with_journal(ledger) as journal:
        entries = entries_during(journal, period, filters.client, filters.market)
        stated = statement(
            entries if by == _Grouping.client else by_slurm_account(journal, entries)
        )
    if as_json or form == _StatementFormat.json:
        output.write_statement_json(stated, period, by.name)
    elif form == _StatementFormat.csv:
        output.write_statement_csv(stated, by.name, detail=detail)
    else:
        output.write_statement_table(stated, period, config.billing.zone, by.name)


def invoice(
    config_path: ConfigPath,
    client: _Client,
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="In billing.time_zone.")],
    form: Annotated[_InvoiceFormat, _FORMAT] = _InvoiceFormat.html,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it to a file.")] = None,
) -> None:
    """Make a client's invoice for a month, as a web page to print. Each currency gets its own."""
    config, billed = load_config(config_path), month_of(month)
    if out and out.exists() and out.samefile(config_path):
        raise InputError(f"will not write {out}: it is the config")
    with reading(config) as ledger, with_journal(ledger) as journal:
        found = read_invoices(journal, config.billing, client, billed, time.time_ns() // 1000)
        if not found:
            too_early = f"the client {client!r} has no entry in {billed} or before it"
            raise InputError(unknown_client(journal, client) or too_early)
    with open_output(out) if out else nullcontext(sys.stdout) as file:
        if as_json or form == _InvoiceFormat.json:
            print(json.dumps({"invoices": list(map(invoice_fields, found))}, indent=2), file=file)
        elif form == _InvoiceFormat.csv:
            rows = (row for each in found for row in invoice_rows(each))
            output.write_csv(INVOICE_COLUMNS, rows, file)
        else:
            print(invoices_page(found), file=file)
    if not config.billing.name:
        print("warning: the invoice names no seller. Set billing.name.", file=sys.stderr)


def explain(
    config_path: ConfigPath,
    client: _Client,
    job: Annotated[str, typer.Option(metavar="ID", callback=as_typed, help="The booking's id.")],
    market_name: MarketName = None,
    as_json: AsJson = False,
) -> None:
    """Say why a booking cost what it did."""
    config = load_config(config_path)
    # A named market may have left the config, and still be in the ledger.
    market = as_typed(market_name) or config.market(None)[0]
    with reading(config, market) as ledger, with_journal(ledger) as journal:
        sales = sales_of(journal, stored_markets(journal, market)[0], client, [job])
        if not sales:
            no_job = f"the client {client!r} has no booking {job!r} in the market {market}"
            raise InputError(unknown_client(journal, client) or no_job)
        found = entries_of(journal, client, NEVER_US, NEVER_US, {"market": market, "job": job})
    found.reverse()
    is_released = sales[0].booking.state == "released"
    paragraphs = explanation(found, config.billing.zone, is_released=is_released)
    if not as_json:
        print("\n\n".join(_for_terminal(each) for each in paragraphs))
        return
    fields = {
        "market": market,
        "client": client,
        "job": job,
        "currency": found[0].currency,
        "cost": format_money(-sum(entry.amount_micros for entry in found)),
        "explanation": paragraphs,
        "entries": list(map(entry_fields, found)),
    }
    print(json.dumps(fields, indent=2))


def _for_terminal(paragraph: str) -> str:
    """A name or a reason must not steer the terminal."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in paragraph)
    return textwrap.fill(shown, 100, break_long_words=False, break_on_hyphens=False)


@contextmanager
def _filtered(config: Config, filters: Filters) -> Iterator[Ledger]:
    """An unknown client is no error, since a script may bill one that has yet to buy."""
    with reading(config, filters.market) as ledger:
        if filters.client is not None and (warning := unknown_client(ledger, filters.client)):
            print(f"warning: {warning}", file=sys.stderr)
        yield ledger
