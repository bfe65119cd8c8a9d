"""Reads from a ledger what the auditor is to see of it."""

from datetime import timedelta

from daemon.billing.statement import Period, statement
from daemon.cli.ledger_output import export_row, statement_row
from daemon.ledger import make_ledger
from daemon.ledger.backup import connected
from daemon.ledger.journal import accounts_after, entries_during
from daemon.ledger.sales import all_sales
from daemon.protocol.encode_accounts import account_fields, entry_fields
from tests.support.auditor.evidence import Books


def read_books(config):
    with connected(make_ledger(config.ledger), write=False) as ledger:
        entries = list(entries_during(ledger, Period()))
        return Books(
            rows=list(map(export_row, all_sales(ledger))),
            statement=list(map(statement_row, statement(entries).lines)),
            entries=list(map(entry_fields, entries)),
            accounts=[account_fields(each, ()) for each in accounts_after(ledger, "", 1000)],
            free_cancel={
                name: timedelta(seconds=market.free_cancel)
                for name, market in config.markets.items()
                if market.free_cancel is not None
            },
        )
