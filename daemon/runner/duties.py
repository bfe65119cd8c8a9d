"""What the ledger says should exist."""

from contextlib import closing
from typing import NamedTuple

from daemon.config import LedgerConfig
from daemon.ledger import LedgerRefused, make_ledger
from daemon.ledger.sales import Sale, coming_sales, stored_markets
from daemon.money import format_money
from daemon.protocol.slurm import booking_id
from daemon.protocol.times import timestamp


class Duty(NamedTuple):
    """A booking as it stands now. A cancelled one is no duty."""

    id: str
    sale: Sale

    def environment(self) -> dict[str, str]:
        sale, booking = self.sale, self.sale.booking
        fields = {
            "ID": self.id,
            "MARKET": sale.market.name,
            "CLIENT": booking.client,
            "JOB": booking.job,
            "SERVERS": " ".join(map(str, booking.servers)),
            "HOSTS": " ".join(sale.hosts),
            "START": timestamp(sale.start_us),
            "END": timestamp(sale.end_us),
            "PRICE": format_money(booking.price_micros),
            "CURRENCY": sale.market.terms.currency,
        }
        return {f"SLOTPRICE_BOOKING_{name}": text for name, text in fields.items()}


def read_duties(config: LedgerConfig, market: str, since_us: int) -> list[Duty]:
    """Those that end after `since_us`. Each reading connects anew, so it outlasts any restart."""
    with closing(make_ledger(config)) as ledger:
        ledger.connect(write=False)
        # Taken as having no bookings, a wrong ledger would end every job.
        if not stored_markets(ledger, market):
            raise LedgerRefused(f"{ledger.address} has no market {market}; has the daemon run?")
        sales = coming_sales(ledger, market, since_us)
    return [
        Duty(booking_id(market, sale.booking), sale)
        for sale in sales
        if sale.booking.state != "cancelled"
    ]
