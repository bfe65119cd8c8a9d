"""One client's month in one currency, rounded so that what is printed adds up exactly.

    the items + rounding                                   = total = net + tax
    previous balance + total − paid + rounding of balance  = due

The total and both balances are each rounded from the journal's exact sums. So one month's amount
due is the next month's previous balance, and no error builds up. Here a positive amount is owed.
"""

import base64
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from daemon.billing.entries import Entry
from daemon.billing.months import Month
from daemon.config.billing import BillingConfig
from daemon.money import smallest_unit_micros

# With 50 bits, a ledger of 100,000 series has a 1 in 200,000 chance of two equal ones.
_SERIES_LETTERS = 10


class AccountMonth(NamedTuple):
    """All that an invoice needs from the ledger."""

    client: str
    currency: str
    month: Month
    first_entry_us: int  # Of this client in this currency, ever.
    owed_before_micros: int
    entries: Sequence[Entry]


class Item(NamedTuple):
    entry: Entry
    micros: int


@dataclass(frozen=True)
class Invoice:
    number: str
    client: str
    currency: str
    month: Month
    is_draft: bool
    billing: BillingConfig
    items: list[Item]  # Charges, refunds and credits.
    payments: list[Item]
    total_micros: int
    tax_micros: int
    previous_balance_micros: int
    due_micros: int

    @property
    def rounding_micros(self) -> int:
        return self.total_micros - sum(item.micros for item in self.items)

    @property
    def net_micros(self) -> int:
        return self.total_micros - self.tax_micros

    @property
    def paid_micros(self) -> int:
        return -sum(payment.micros for payment in self.payments)

    @property
    def balance_rounding_micros(self) -> int:
        summed = self.previous_balance_micros + self.total_micros - self.paid_micros
        return self.due_micros - summed


def invoice(account: AccountMonth, billing: BillingConfig, now_us: int) -> Invoice:
    unit = smallest_unit_micros(account.currency)
    listed = [Item(entry, _rounded(-entry.amount_micros, unit)) for entry in account.entries]
    items = [item for item in listed if item.entry.kind != "payment"]
    total = _rounded(-sum(item.entry.amount_micros for item in items), unit)
    owed_after = account.owed_before_micros - sum(each.amount_micros for each in account.entries)
    return Invoice(
        _number(account, billing),
        account.client,
        account.currency,
        account.month,
        is_draft=now_us < account.month.period(billing.zone).until_us,
        billing=billing,
        items=items,
        payments=[item for item in listed if item.entry.kind == "payment"],
        total_micros=total,
        tax_micros=_tax_within(total, billing.tax_rate, unit),
        previous_balance_micros=_rounded(account.owed_before_micros, unit),
        due_micros=_rounded(owed_after, unit),
    )


def _number(account: AccountMonth, billing: BillingConfig) -> str:
    """The invoice's number.

    It is derived from facts that never change, so nothing has to be stored.
    """
    digest = hashlib.sha256(json.dumps([account.client, account.currency]).encode()).digest()
    series = base64.b32encode(digest).decode()[:_SERIES_LETTERS]
    first = Month.at(account.first_entry_us, billing.zone)
    return f"{series}-{account.month.months_since(first) + 1:04}"


def _tax_within(total_micros: int, percent: Decimal, unit: int) -> int:
    rate = Fraction(percent)
    return _rounded(total_micros * rate / (100 + rate), unit)


def _rounded(micros: int | Fraction, unit: int) -> int:
    """Halves are rounded away from zero, so that a full refund prints as minus its charge."""
    size = (2 * abs(Fraction(micros)) + unit) // (2 * unit) * unit
    return size if micros >= 0 else -size
