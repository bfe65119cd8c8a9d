"""What a market's config will sell, in sentences."""

import math
from collections.abc import Iterator

from daemon.check.prices import describe_prices
from daemon.config import Config, MarketConfig
from daemon.config.running import node_of_gpu
from daemon.protocol.encode import largest_packet_bytes
from daemon.wording import counted, length_of_time, span


def describe_market(market: MarketConfig, config: Config) -> list[str]:
    return [*_describe(market), *_describe_offers(market, config)]


def _describe_offers(market: MarketConfig, config: Config) -> Iterator[str]:
    if market.sizes:
        sizes = ", ".join(map(str, market.sizes))
        if market.any_size:
            sizes = f"from {market.sizes[0]} to {market.sizes[-1]}"
        yield f"Sizes: {sizes} servers a job. The prices above are for each server."
    if market.starts > 1:
        yield "Two starts: the first that fits, and a later, cheaper one where that earns more."
    if market.release:
        yield "A buyer may release the rest of its booking, with no refund."
    if market.free_cancel is not None:
        yield f"A release at least {span(market.free_cancel)} before the start is refunded."
    if market.book_ahead:
        yield f"A buyer may choose a start up to {span(market.book_ahead)} ahead."
    if market.extend:
        yield "A buyer may extend a booking, up to the longest length."
    if market.slurm:
        clients = counted(len(market.slurm.users | market.slurm.accounts), "client")
        yield (
            f"`slotprice runner` reserves its {'GPUs' if market.slurm.gpus else 'nodes'} in Slurm,"
            f" for the {clients} in the config and any that `slotprice admin client set` maps."
            " `slotprice runner --check` compares this with the cluster."
        )
        if not market.slurm.gpus and (name := next(filter(node_of_gpu, market.hosts), None)):
            yield (
                f"WARNING: {name} is taken for a whole node. To sell single GPUs, set"
                " slurm.gpus = true, which needs Slurm 23.11 or newer."
            )
    if market.commands:
        yield f"`slotprice runner` calls {market.commands.start[0]} at each booking's start."
    if market.sells_gaps:
        yield "Also sells the gaps between its bookings."
    if market.sells_gaps and config.mqtt.enabled:
        kilobytes = math.ceil(largest_packet_bytes(market, config.limits) / 1000)
        yield f"The broker must take packets of up to {kilobytes:,} kB."


def _describe(market: MarketConfig) -> Iterator[str]:
    slot, lengths = float(market.slot_seconds), market.lengths
    yield f"Sells {counted(market.servers, 'server')} in slots of {span(slot)}."
    ends = f"{length_of_time(lengths[0] * slot)} to {length_of_time(lengths[-1] * slot)}"
    if market.any_length:
        listed = ", ".join(length_of_time(length * slot) for length in lengths)
        yield f"Lengths: any whole number of slots from {ends}. A menu lists {listed}."
    else:
        yield f"Lengths: {', '.join(map(str, lengths))} slots ({ends})."
    yield f"The longest delay is {market.max_delay} slots ({span(market.max_delay * slot)})."
    yield from describe_prices(market)
    yield _learning(market)
    if not market.per_hour.is_fixed:
        yield {
            "average": "Maximises long-run average revenue.",
            "discounted": f"Maximises revenue discounted by {market.discount} a slot.",
            "horizon": f"Maximises the revenue of each period of {market.horizon} slots.",
        }[market.objective]
    if market.paused:
        yield "Paused: its menu is empty."


def _learning(market: MarketConfig) -> str:
    learning = market.learning
    if market.per_hour.is_fixed:
        return "To let it learn a better price, move per_hour.min and per_hour.max apart."
    if learning.mode == "off":
        return f"Does not learn: prices are solved for the demand in {learning.demand}."
    if learning.mode == "grid" and market.prices:
        cells = len(market.prices.grid_micros()) * (market.max_delay + 1)
        return (
            f"Explores up to {cells:,} pairs of price and delay, {learning.samples} answers each"
            f" ({cells * learning.samples:,} jobs), then fixes its policy."
        )
    start = "Starts at today's price" if market.per_hour.today else "Explores briefly"
    if learning.demand:
        start = f"Starts from {learning.demand}"
    return f"{start}, then keeps learning from what sells."
