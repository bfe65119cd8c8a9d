"""What a market's config will sell, in sentences."""

import math
from collections.abc import Iterator
from functools import partial

from daemon.config import Config, MarketConfig
from daemon.money import to_micros
from daemon.protocol.encode import largest_packet_bytes
from daemon.wording import counted, decimals_for, exact_money, money, span
from learner import flat_rate_menu


def describe_market(market: MarketConfig, config: Config) -> list[str]:
    return [*_describe(market), *_describe_offers(market, config)]


def _describe_offers(market: MarketConfig, config: Config) -> Iterator[str]:
    if market.sizes:
        sizes = ", ".join(map(str, market.sizes))
        yield f"Sizes: {sizes} servers a job. The prices above are for each server."
    if market.starts > 1:
        yield "Two starts: the first that fits, and a later, cheaper one where that earns more."
    if market.release:
        yield "A buyer may release the rest of its booking, with no refund."
    if market.slurm:
        clients = counted(len(market.slurm.users), "client")
        yield f"`slotprice runner` reserves its nodes in Slurm, for the {clients} in slurm.users."
    if market.commands:
        yield f"`slotprice runner` calls {market.commands.start[0]} at each booking's start."
    if market.sells_gaps:
        kilobytes = math.ceil(largest_packet_bytes(market, config.limits) / 1000)
        yield f"Sells gaps too. The broker must take packets of up to {kilobytes:,} kB."


def _describe(market: MarketConfig) -> Iterator[str]:
    slot, lengths, currency = float(market.slot_seconds), market.lengths, market.currency
    yield f"Sells {counted(market.servers, 'server')} in slots of {span(slot)}."
    yield (
        f"Lengths: {', '.join(map(str, lengths))} slots"
        f" ({span(lengths[0] * slot)} to {span(lengths[-1] * slot)})."
    )
    yield f"The longest delay is {market.max_delay} slots ({span(market.max_delay * slot)})."
    grid = market.prices.grid_micros()
    price = partial(exact_money, decimals=decimals_for([grid[0], grid.step]))
    yield (
        f"A job costs {price(grid[0])} to {price(grid[-1])} {currency}, in steps of"
        f" {price(grid.step)} ({len(grid)} prices)."
    )
    catalog, rates = market.catalog(), market.per_hour
    if rates.min:
        yield f"Never less than {exact_money(to_micros(rates.min))} {currency} an hour."
    elif floor := to_micros(market.floor_per_slot):
        yield f"Never less than {exact_money(floor)} {currency} a slot."
    if rates.max:
        yield f"Never more than {exact_money(to_micros(rates.max))} {currency} an hour."
    if unsold := lengths[len(flat_rate_menu(catalog, catalog.floor_per_slot_micros).lengths) :]:
        listed = ", ".join(map(str, unsold))
        yield f"Never offered, since the floor is above every price: {listed} slots."
    if rates.today and catalog.today_per_slot_micros:
        prices = flat_rate_menu(catalog, catalog.today_per_slot_micros).prices_micros
        yield (
            f"Today's price of {money(float(rates.today))} {currency} an hour comes to"
            f" {', '.join(map(price, prices))} for those lengths."
        )
    yield _learning(market)
    yield {
        "average": "Maximises long-run average revenue.",
        "discounted": f"Maximises revenue discounted by {market.discount} a slot.",
        "horizon": f"Maximises the revenue of each period of {market.horizon} slots.",
    }[market.objective]
    if market.paused:
        yield "Paused: its menu is empty."


def _learning(market: MarketConfig) -> str:
    learning = market.learning
    if learning.mode == "off":
        return f"Does not learn: prices are solved for the demand in {learning.demand}."
    if learning.mode == "grid":
        cells = len(market.prices.grid_micros()) * (market.max_delay + 1)
        return (
            f"Explores up to {cells:,} pairs of price and delay, {learning.samples} answers each"
            f" ({cells * learning.samples:,} jobs), then fixes its policy."
        )
    start = "Starts at today's price" if market.per_hour.today else "Explores briefly"
    if learning.demand:
        start = f"Starts from {learning.demand}"
    return f"{start}, then keeps learning from what sells."
