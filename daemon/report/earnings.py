"""What a market has sold since it opened, in all and step by step."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from daemon.config import MarketConfig
from daemon.ledger.sales import Sale
from daemon.money import MICROS
from daemon.wording import HOUR_SECONDS

_MOST_STEPS = 30


class Stretch(NamedTuple):
    """Extensions and refunds count at the time of the sale. Server time counts when it was held."""

    from_us: int
    until_us: int
    bookings: int
    revenue: float  # Before refunds.
    refunds: float
    paid_per_hour: float | None  # For a server, on average over the time that was sold.
    utilisation: float  # Of the servers that the config has now.


class Earnings(NamedTuple):
    whole: Stretch  # From the first sale to the last.
    steps: list[Stretch]


def earnings(sales: Iterable[Sale], config: MarketConfig) -> Earnings | None:
    """None if nothing was sold."""
    slot_us, rows = config.slot_us, array("q")
    for sale in sales:
        booking = sale.booking
        rows.append(sale.sold_us // slot_us if sale.sold_us else booking.start_slot - 1)
        rows.extend((booking.start_slot, booking.end_slot, booking.size, booking.length))
        rows.extend((booking.price_micros, booking.refund_micros))
    if not rows:
        return None
    sold_at, starts, ends, sizes, lengths, prices, refunds = np.reshape(rows, (-1, 7)).T
    hours = sizes * lengths * (float(config.slot_seconds) / HOUR_SECONDS)

    def stretch(first: int, end: int) -> Stretch:
        is_within = (sold_at >= first) & (sold_at < end)
        revenue, refunded = (sum(each[is_within].tolist()) / MICROS for each in (prices, refunds))
        # A slot's orders are for the next slot at the earliest.
        held = int(sizes @ (ends.clip(first + 1, end + 1) - starts.clip(first + 1, end + 1)))
        return Stretch(
            first * slot_us,
            end * slot_us,
            int(is_within.sum()),
            revenue,
            refunded,
            revenue / float(hours @ is_within) if is_within.any() else None,
            held / ((end - first) * config.servers),
        )

    first, end = int(sold_at.min()), int(sold_at.max()) + 1
    step = -((first - end) // _MOST_STEPS)
    steps = [stretch(slot, min(slot + step, end)) for slot in range(first, end, step)]
    return Earnings(stretch(first, end), steps)
