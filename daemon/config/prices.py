"""What a market may charge: rates per hour, and the range of prices for a whole job."""

import math
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from daemon.config.fields import Money, Section
from daemon.money import MAX_PRICE, MICROS, smallest_unit_micros, to_micros
from daemon.wording import HOUR_SECONDS

# Any number of decimals, since a rate is often a quotient. Prices are still whole millionths.
_Rate = Annotated[Decimal, Field(ge=0, le=MAX_PRICE * 1_000_000)]
# Rounding to the grid then moves no price by more than a tenth, and most by far less.
_STEPS_IN_LOWEST_PRICE = 10
# Roughly. Solving and backtesting slow down with more, and earn no more.
_MOST_PRICES = 600


class PerHour(Section):
    """For one server."""

    today: Annotated[_Rate, Field(gt=0)] | None = None
    min: _Rate | None = None
    max: Annotated[_Rate, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [(key, getattr(self, key)) for key in ("min", "today", "max")]
        for (low_key, low), (high_key, high) in pairwise(
            each for each in given if each[1] is not None
        ):
            if high < low:
                raise ValueError(f"{high_key} ({high}) is below {low_key} ({low})")
        return self

    @property
    def is_fixed(self) -> bool:
        """Whether the bounds leave only one rate."""
        return self.max is not None and self.min == self.max


class PriceRange(Section):
    min: Money
    max: Money
    step: Annotated[Money, Field(gt=0)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max < self.min:
            raise ValueError(f"max ({self.max}) is below min ({self.min})")
        return self

    def grid_micros(self) -> range:
        return range(to_micros(self.min), to_micros(self.max) + 1, to_micros(self.step))


def price_step_micros(currency: str, lowest_price_micros: float) -> int:
    """The currency's smallest unit, or a finer power of ten if that is coarse for the price."""
    step = smallest_unit_micros(currency)
    while step > 1 and step * _STEPS_IN_LOWEST_PRICE > round(lowest_price_micros, 3):
        step //= 10
    return step


def spanning_range(
    least_rate: Decimal, greatest_rate: Decimal, slot_seconds: Decimal, lengths: tuple[int, ...]
) -> PriceRange:
    """Round steps from the shortest job at the least rate to the longest at the greatest."""
    shortest, longest = (lengths[end] * slot_seconds / HOUR_SECONDS for end in (0, -1))
    lowest, highest = least_rate * shortest, min(greatest_rate * longest, MAX_PRICE)
    # However many prices that makes, the shortest job needs some between its bounds.
    room = (greatest_rate - least_rate) * shortest / 4 or lowest
    wanted = min(max(lowest / _STEPS_IN_LOWEST_PRICE, highest / _MOST_PRICES), room)
    step = _round_down(max(wanted, Decimal(1) / MICROS))
    least = min(step * max(math.ceil(lowest / step), 1), MAX_PRICE)
    return PriceRange(min=least, max=max(step * math.floor(highest / step), least), step=step)


def fixed_range(
    rate: Decimal, slot_seconds: Decimal, lengths: tuple[int, ...]
) -> PriceRange | None:
    """A grid that holds each length's price at that rate, unless one splits a millionth."""
    exact = [rate * length * slot_seconds * MICROS / HOUR_SECONDS for length in lengths]
    prices = [round(price) for price in exact if price <= MAX_PRICE * MICROS]
    spanning = spanning_range(rate, rate, slot_seconds, lengths)
    if all(price in spanning.grid_micros() for price in prices):
        return spanning
    if not all(math.isclose(*pair, rel_tol=1e-12) for pair in zip(prices, exact, strict=False)):
        return None
    least, most, step = (Decimal(n) / MICROS for n in (prices[0], prices[-1], math.gcd(*prices)))
    return PriceRange(min=least, max=most, step=step)


def _round_down(amount: Decimal) -> Decimal:
    """To 1, 2 or 5 times a power of ten."""
    power = Decimal(1).scaleb(amount.adjusted())
    return max(power * digit for digit in (1, 2, 5) if power * digit <= amount)
