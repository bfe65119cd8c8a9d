"""Reads a client's invoices. It works back from the balance, so older entries are not summed."""

from daemon.billing.invoice import AccountMonth, Invoice, invoice
from daemon.billing.months import Month
from daemon.config.billing import BillingConfig
from daemon.ledger.database import Database
from daemon.ledger.journal import accounts_of, entries_during, first_entry_us, moved_since


def read_invoices(
    ledger: Database, billing: BillingConfig, client: str, month: Month, now_us: int
) -> list[Invoice]:
    """One for each currency, and none before the client's first entry. See also `with_journal`."""
    account, period = accounts_of(ledger, [client])[client], month.period(billing.zone)
    # The daemon may be selling, so entries that are newer than the balance are left out.
    entries = [
        each for each in entries_during(ledger, period, client) if each.number <= account.entries
    ]
    moved = moved_since(ledger, account, period.from_us)
    months = [
        AccountMonth(
            client,
            currency,
            month,
            first_entry_us(ledger, client, currency),
            moved.get(currency, 0) - balance,
            [entry for entry in entries if entry.currency == currency],
        )
        for currency, balance in sorted(account.balances.items())
    ]
    active = [each for each in months if each.entries or each.owed_before_micros]
    begun = [each for each in months if each.first_entry_us < period.until_us]
    return [invoice(each, billing, now_us) for each in active or begun]
