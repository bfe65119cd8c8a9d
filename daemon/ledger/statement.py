"""What each client owes for a period.

A charge falls in the period of its sale and a refund in that of its cancellation, as they do in
the metrics. So a period that has ended never changes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from daemon.ledger.sales import Sale
from daemon.market.rules import NEVER_US


class Period(NamedTuple):
    from_us: int = -NEVER_US
    until_us: int = NEVER_US  # Not included.

    def has_charge(self, sale: Sale) -> bool:
        """A sale whose time was not kept counts at its start."""
        return self.from_us <= (sale.sold_us or sale.start_us) < self.until_us

    def has_refund(self, sale: Sale) -> bool:
        is_cancelled = sale.booking.state == "cancelled"
        return is_cancelled and self.from_us <= (sale.changed_us or 0) < self.until_us


@dataclass
class Line:
    client: str
    currency: str
    bookings: int = 0
    server_us: int = 0  # As sold, whatever was released or cancelled.
    charges_micros: int = 0
    refunds_micros: int = 0

    @property
    def due_micros(self) -> int:
        return self.charges_micros - self.refunds_micros


def statement(sales: Iterable[Sale], period: Period) -> list[Line]:
    """By currency, and then by client."""
    lines: dict[tuple[str, str], Line] = {}
    for sale in sales:
        is_charged, is_refunded = period.has_charge(sale), period.has_refund(sale)
        if not (is_charged or is_refunded):
            continue
        booking, (slot_us, currency) = sale.booking, sale.market.terms
        line = lines.setdefault((currency, booking.client), Line(booking.client, currency))
        if is_charged:
            line.bookings += 1
            line.server_us += booking.size * booking.length * slot_us
            line.charges_micros += booking.price_micros
        if is_refunded:
            line.refunds_micros += booking.refund_micros
    return [lines[key] for key in sorted(lines)]


def totals(lines: Iterable[Line]) -> list[Line]:
    """One for each currency, with no client."""
    sums: dict[str, Line] = {}
    for line in lines:
        total = sums.setdefault(line.currency, Line("", line.currency))
        total.bookings += line.bookings
        total.server_us += line.server_us
        total.charges_micros += line.charges_micros
        total.refunds_micros += line.refunds_micros
    return list(sums.values())
