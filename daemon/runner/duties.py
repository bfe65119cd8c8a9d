"""What the ledger says should exist."""

from contextlib import closing
from typing import NamedTuple

from daemon.config import LedgerConfig
from daemon.ledger import LedgerRefused, make_ledger
from daemon.ledger.sales import Sale, sales_reaching, stored_markets
from daemon.money import format_money
from daemon.protocol.slurm import booking_id
from daemon.protocol.times import timestamp


class Duty(NamedTuple):
    """A booking as it stands now, which may be over, released or cancelled."""

    id: str
    sale: Sale

    @property
    def sold_end_us(self) -> int:
        """Its end before anything shortened it."""
        return self.sale.start_us + self.sale.booking.length * self.sale.market.terms.slot_us

    def lasts_beyond(self, time_us: int) -> bool:
        sale = self.sale
        return sale.booking.state != "cancelled" and sale.end_us > max(sale.start_us, time_us)

    def runs_at(self, time_us: int) -> bool:
        return self.sale.start_us <= time_us and self.lasts_beyond(time_us)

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


class Reading(NamedTuple):
    duties: dict[str, Duty]  # By id.
    records: int  # How many sales and changes the market has ever had.


def read_duties(config: LedgerConfig, market: str, since_us: int) -> Reading:
    """Those sold to last beyond `since_us`. It connects anew, so it outlasts any restart."""
    with closing(make_ledger(config)) as ledger:
        ledger.connect(write=False)
        if not (stored := stored_markets(ledger, market)):
            raise LedgerRefused(f"{ledger.address} has no market {market}; has the daemon run?")
        sales = sales_reaching(ledger, market, since_us)
    duties = (
        Duty(booking_id(market, sale.booking.client, sale.booking.job), sale) for sale in sales
    )
    return Reading({duty.id: duty for duty in duties}, stored[0].records)
