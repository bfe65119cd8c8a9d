"""What a market's config lets a job cost, in sentences."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from daemon.config import MarketConfig
from daemon.money import to_micros
from daemon.wording import decimals_for, exact_money, length_of_time, money
from learner import Catalog, Tariff


def describe_prices(market: MarketConfig) -> Iterator[str]:
    catalog, rates, currency = market.catalog(), market.per_hour, market.currency
    grid = market.prices.grid_micros() if market.prices else None
    decimals = decimals_for([grid[0], grid.step] if grid else [catalog.step_micros])

    def amounts(*micros: int) -> str:
        return ", ".join(exact_money(each, decimals) for each in micros)

    if grid:
        yield (
            f"A job costs {amounts(grid[0])} to {amounts(grid[-1])} {currency}, in steps of"
            f" {amounts(grid.step)} ({len(grid)} prices)."
        )
    else:
        yield (
            "A job costs its rate times its hours and servers, rounded up to"
            f" {amounts(catalog.step_micros)} {currency}."
        )
    at_floor = _prices_at(catalog, catalog.floor_per_slot_micros)
    if not rates.is_fixed:
        yield from _describe_bounds(market)
    if unsold := market.lengths[len(at_floor) :]:
        listed = ", ".join(map(str, unsold))
        if market.any_length:
            listed = f"over {market.lengths[len(at_floor) - 1]}"
        yield f"Never offered, since the floor is above every price: {listed} slots."
    if rate := rates.max if rates.is_fixed else rates.today:
        prices = _prices_at(catalog, catalog.today_per_slot_micros or 0)
        whose = "The fixed" if rates.is_fixed else "Today's"
        costs = ", ".join(
            f"{amounts(price)} for {length_of_time(length * float(market.slot_seconds))}"
            for length, price in zip(market.lengths, prices, strict=False)
        )
        yield f"{whose} price of {money(float(rate))} {currency} an hour comes to {costs}."


def _describe_bounds(market: MarketConfig) -> Iterator[str]:
    def amount(value: Decimal) -> str:
        return f"{exact_money(to_micros(value))} {market.currency}"

    if market.per_hour.min:
        yield f"Never less than {amount(market.per_hour.min)} an hour."
    elif market.floor_per_slot:
        yield f"Never less than {amount(market.floor_per_slot)} a slot."
    if market.per_hour.max:
        yield f"Never more than {amount(market.per_hour.max)} an hour."


def _prices_at(catalog: Catalog, per_slot_micros: float) -> list[int]:
    """For one server and each listed length that is on sale at that rate."""
    tariff = Tariff.flat(replace(catalog, sizes=(1,)), (0, per_slot_micros))
    prices = (tariff.price(1, length) for length in catalog.lengths)
    return [price for price in prices if price is not None]
