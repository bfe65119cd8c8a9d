"""Each client's entries in a period, added up. A period that has ended never changes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from daemon.billing.entries import Entry
from daemon.market.rules import NEVER_US


class Period(NamedTuple):
    from_us: int = -NEVER_US
    until_us: int = NEVER_US  # Not included.

    def holds(self, time_us: int) -> bool:
        return self.from_us <= time_us < self.until_us


@dataclass
class Line:
    client: str
    currency: str
    bookings: int = 0
    server_us: int = 0  # As sold, with extensions.
    cancelled_server_us: int = 0
    charges_micros: int = 0
    refunds_micros: int = 0
    credits_micros: int = 0
    payments_micros: int = 0

    @property
    def due_micros(self) -> int:
        paid = self.refunds_micros + self.credits_micros + self.payments_micros
        return self.charges_micros - paid

    def add(self, entry: Entry) -> None:
        match entry.kind:
            case "charge":
                self.bookings += entry.cause == "sale"
                self.server_us += entry.server_us
                self.charges_micros -= entry.amount_micros
            case "refund":
                self.cancelled_server_us += entry.server_us
                self.refunds_micros += entry.amount_micros
            case "credit":
                self.credits_micros += entry.amount_micros
            case "payment":
                self.payments_micros += entry.amount_micros


class Statement(NamedTuple):
    lines: list[Line]  # By currency, and then by client.
    totals: list[Line]  # One for each currency, with no client.


def statement(entries: Iterable[Entry]) -> Statement:
    lines: dict[tuple[str, str], Line] = {}
    for entry in entries:
        for client in (entry.client, ""):
            if (entry.currency, client) not in lines:
                lines[entry.currency, client] = Line(client, entry.currency)
            lines[entry.currency, client].add(entry)
    found = [lines[key] for key in sorted(lines)]
    return Statement([x for x in found if x.client], [x for x in found if not x.client])
