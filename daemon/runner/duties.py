"""What the ledger says should exist. Of the bookings that are far off, it holds only the first."""

import time
from collections.abc import Collection
from contextlib import closing
from typing import NamedTuple

from daemon.config import LedgerConfig, MarketConfig
from daemon.config.running import Identity
from daemon.ledger import Ledger, LedgerRefused, make_ledger
from daemon.ledger.bookings import numbers_recorded_after, starts_reaching
from daemon.ledger.journal import slurm_identities
from daemon.ledger.sales import Sale, StoredMarket, sales_numbered, stored_markets, tenure_of
from daemon.market.rules import SECOND_US
from daemon.money import format_money
from daemon.protocol.slurm import booking_id
from daemon.protocol.times import timestamp

# A booking is far off if it starts later than this, and later than any start on the ordinary menu.
_NEAR_US = 86_400 * SECOND_US
_MOST_FAR_OFF = 1000  # Slurm slows down with each reservation.
# Between whole readings, only new records are read. They come long before a far-off start does.
_WHOLE_READING_SECONDS = 3600


class Duty(NamedTuple):
    """A booking as it stands now, which may be over, released or cancelled."""

    id: str
    sale: Sale

    @classmethod
    def of(cls, sale: Sale) -> "Duty":
        return cls(booking_id(sale.market.name, *sale.booking.key), sale)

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
    market: StoredMarket
    identities: dict[str, Identity]  # By client, those that were set by a command.


class Duties:
    """Reads one market, for one thread at a time. It connects anew, so it outlasts any restart."""

    def __init__(self, config: LedgerConfig, market: str) -> None:
        self._ledger, self._name = make_ledger(config), market
        self._last: Reading | None = None
        self._source: object = None
        self._read_whole_at = 0.0
        self._sought: set[str] = set()

    def has_news(self) -> bool:
        with closing(self._ledger) as ledger:
            ledger.connect(write=False)
            return not self._last or self._market(ledger).records != self._last.market.records

    def read(
        self, config: MarketConfig, since_us: int, now_us: int, sought: Collection[str]
    ) -> Reading:
        """Those sold to last beyond `since_us`. The ids in `sought` are read however far off."""
        near_us = now_us + max(_NEAR_US, config.rules().max_delay * config.slot_us)
        with closing(self._ledger) as ledger:
            ledger.connect(write=False)
            with ledger.transaction(write=False):
                market, last = self._market(ledger), self._last
                identities = slurm_identities(ledger) if config.slurm else {}
                # A ledger that was restored or replaced has been opened anew by its daemon.
                source = tenure_of(ledger, market.id), market.hosts
                if (
                    last
                    and source == self._source
                    and market.records >= last.market.records
                    and time.monotonic() < self._read_whole_at
                    and all(id_ in last.duties or id_ in self._sought for id_ in sought)
                ):
                    duties = _with_news(ledger, market, last, near_us)
                else:
                    duties = _whole(ledger, market, since_us, near_us, sought)
                    self._source, self._sought = source, set(sought)
                    self._read_whole_at = time.monotonic() + _WHOLE_READING_SECONDS
        reaching = {id_: duty for id_, duty in duties.items() if duty.sold_end_us > since_us}
        self._last = Reading(reaching, market, identities)
        return self._last

    def _market(self, ledger: Ledger) -> StoredMarket:
        if not (stored := stored_markets(ledger, self._name)):
            raise LedgerRefused(f"{ledger.address} has no market {self._name}; has the daemon run?")
        return stored[0]


def _whole(
    ledger: Ledger, market: StoredMarket, since_us: int, near_us: int, sought: Collection[str]
) -> dict[str, Duty]:
    slot_us = market.terms.slot_us
    starts = starts_reaching(ledger, market.id, since_us // slot_us)
    count = sum(slot * slot_us <= near_us for slot, *_ in starts) + _MOST_FAR_OFF
    numbers = [
        number
        for index, (_, number, client, job) in enumerate(starts)
        if index < count or (sought and booking_id(market.name, client, job) in sought)
    ]
    return {duty.id: duty for duty in map(Duty.of, sales_numbered(ledger, market, sorted(numbers)))}


def _with_news(
    ledger: Ledger, market: StoredMarket, last: Reading, near_us: int
) -> dict[str, Duty]:
    duties = dict(last.duties)
    room = _MOST_FAR_OFF - sum(duty.sale.start_us > near_us for duty in duties.values())
    numbers = numbers_recorded_after(ledger, market.id, last.market.records)
    for duty in map(Duty.of, sales_numbered(ledger, market, numbers)):
        is_far = duty.sale.start_us > near_us and duty.id not in duties
        if not is_far or (room := room - 1) >= 0:
            duties[duty.id] = duty
    return duties
