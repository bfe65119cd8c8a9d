"""What a person wants to buy, and the order that says so in a market's slots."""

import math
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_FLOOR, Decimal, InvalidOperation
from typing import NamedTuple, Self

from daemon.buyer.door import Message
from daemon.config.ranges import MAX_SLOTS
from daemon.money import MAX_PRICE
from daemon.wording import HOUR_SECONDS

_MILLIONTH = Decimal("0.000001")


class PriceLimit(NamedTuple):
    amount: Decimal
    is_per_hour: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        number = text.strip().removesuffix("/h")
        try:
            if 0 <= (amount := Decimal(number)) <= MAX_PRICE:
                return cls(amount, number != text.strip())
        except InvalidOperation:
            pass
        raise ValueError(f"{text!r} is not a price such as 12.50, or 2.50/h for each server")

    def total(self, server_slots: int, menu: Message) -> Decimal:
        most = self.amount
        if self.is_per_hour:
            most = most * server_slots * slot_seconds(menu) / HOUR_SECONDS
            # Prices are rounded up to this step, so a limit of the very rate on sale must be too.
            if step := Decimal(menu.get("tariff", {}).get("step", 0)):
                most = math.ceil(most / step) * step
        return min(most, MAX_PRICE).quantize(_MILLIONTH, ROUND_FLOOR)


@dataclass(frozen=True)
class Wish:
    job: str
    seconds: Decimal
    size: int
    limit: PriceLimit
    # A time since the epoch, so that a late retry does not wait longer. None allows any start.
    latest_start: float | None
    wants_next_slot: bool = False
    start_at: datetime | None = None  # A chosen start, which `latest_start` makes a window.

    def length(self, menu: Message) -> int:
        return slots_for(self.seconds, menu)

    def max_price(self, menu: Message) -> Decimal:
        return self.limit.total(self.size * self.length(menu), menu)

    def obstacle(self, menu: Message, now: float) -> str | None:
        """A reason to decline that an order cannot express, or that a market would not heed."""
        if self._max_delay(menu, now) < 0:
            return "delay"
        # A market without sizes reads none, and would book one server.
        if self.size > 1 and self.start_at:
            return None if menu["offers"] or "next_start" in menu else "size"
        if self.size > 1 and all(offer["size"] == 1 for offer in menu["offers"]):
            return "size" if menu["offers"] else "full"
        return None

    def order(self, menu: Message, now: float) -> Message:
        """The order to send.

        If it must not buy, its price is 0, and the reply still shows whether the job was booked
        earlier.
        """
        price = Decimal(0) if self.obstacle(menu, now) else self.max_price(menu)
        date = {"start_at": self.start_at.isoformat()} if self.start_at else {}
        return {
            "type": "order",
            "job": self.job,
            "length": self.length(menu),
            "size": self.size,
            "max_price": f"{price:f}",
            "max_delay": min(max(self._max_delay(menu, now), 0), MAX_SLOTS),
            **date,
        }

    def _max_delay(self, menu: Message, now: float) -> int:
        if self.wants_next_slot or self.latest_start is None:
            return 0 if self.wants_next_slot else MAX_SLOTS
        slot = float(slot_seconds(menu))
        if self.start_at:
            first_slot = math.ceil(self.start_at.timestamp() / slot)
            return max(int(self.latest_start // slot) - first_slot, 0)
        return int(self.latest_start // slot - now // slot) - 1


def slots_for(seconds: Decimal, menu: Message) -> int:
    return math.ceil(seconds / slot_seconds(menu))


def slot_seconds(menu: Message) -> Decimal:
    return Decimal(str(menu["slot_seconds"]))
