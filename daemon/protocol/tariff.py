"""A menu's field `tariff`, which prices the jobs between the listed entries of a range."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from daemon.money import MICROS, format_money
from learner import Tariff


def tariff_fields(tariff: Tariff) -> dict[str, object]:
    catalog = tariff.catalog
    rounding: dict[str, object] = {"step": format_money(catalog.step_micros)}
    if grid := catalog.prices_micros:
        step = grid[1] - grid[0] if len(grid) > 1 else 1
        rounding = {"grid": {"min": format_money(grid[0]), "step": format_money(step)}}
    return {
        "sizes": catalog.sizes,
        "lengths": catalog.lengths,
        "any_size": catalog.any_size,
        "any_length": catalog.any_length,
        **rounding,
        "tables": [
            # The first table is for any start, so a reader always finds one that applies.
            {"least_delay": least_delay if index else 0, "prices": _decimal_table(table)}
            for index, (least_delay, table) in enumerate(tariff.lists)
        ],
    }


@lru_cache(maxsize=64)
def _decimal_table(table: tuple[tuple[int, ...], ...]) -> list[list[str]]:
    return [list(map(format_money, row)) for row in table]


class PricedJob(NamedTuple):
    """The size and the length that a job is sold as, and what it pays."""

    size: int
    length: int
    price_micros: int


def price_job(tariff: Mapping[str, Any], size: int, length: int, delay: int) -> PricedJob | None:
    """What a buyer works out from `tariff_fields`. None if the job is not on sale."""
    table = [each for each in tariff["tables"] if each["least_delay"] <= delay][-1]["prices"]
    sizes, lengths = tariff["sizes"], tariff["lengths"][: len(table[0])]
    if size > sizes[-1] or not lengths or length > lengths[-1]:
        return None
    size = _sold_as(sizes, size, is_range=tariff["any_size"])
    length = _sold_as(lengths, length, is_range=tariff["any_length"])
    by_size = [_on_line(lengths, list(map(Fraction, row)), length) for row in table]
    price = _on_line(sizes, by_size, size)
    if grid := tariff.get("grid"):
        least = Fraction(grid["min"])
        price = size * (least + _round_up(price / size - least, Fraction(grid["step"])))
    else:
        price = _round_up(price, Fraction(tariff["step"]))
    return PricedJob(size, length, int(price * MICROS))


def _sold_as(listed: list[int], asked: int, *, is_range: bool) -> int:
    return max(asked, listed[0]) if is_range else listed[bisect_left(listed, asked)]


def _on_line(listed: list[int], prices: list[Fraction], value: int) -> Fraction:
    """The straight line between the prices of the entries on either side of the value."""
    above = bisect_left(listed, value)
    if listed[above] == value:
        return prices[above]
    share = Fraction(value - listed[above - 1], listed[above] - listed[above - 1])
    return prices[above - 1] + share * (prices[above] - prices[above - 1])


def _round_up(amount: Fraction, step: Fraction) -> Fraction:
    return math.ceil(amount / step) * step
