"""The tables of outcomes that the summary and the report share."""

from typing import NamedTuple

from daemon.backtest.compare import Backtest, Feature, Revenues
from daemon.backtest.outcomes import obstacles, offer_sales
from daemon.config import MarketConfig
from daemon.wording import HOUR_SECONDS, counted, money, span

FEATURE_NAMES: dict[Feature, str] = {"urgent": "urgent jobs", "release": "release"}

_SELLERS = ("slotprice", "Today's price", "Best flat rate", "Best two rates")


class Table(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def per_hour(config: MarketConfig, price_per_slot: float) -> str:
    return money(price_per_slot * HOUR_SECONDS / float(config.slot_seconds))


def with_and_without(result: Backtest, feature: Feature, without: Revenues) -> Table:
    name = FEATURE_NAMES[feature]
    columns = [
        (seller, money(ours), money(other), f"{ours / other - 1:+.1%}" if other else "–")
        for seller, ours, other in zip(_SELLERS, result.revenues, without, strict=True)
        if ours is not None and other is not None
    ]
    names = (f"Revenue in {result.config.currency}", f"With {name}", f"Without {name}", "Added")
    header, *rows = zip(names, *columns, strict=True)
    return Table(header, rows)


def unsold(result: Backtest) -> Table:
    config, found = result.config, obstacles(result)
    longest = span(config.lengths[-1] * float(config.slot_seconds))
    counts = {
        "Price: more than it would pay": found.price,
        "Wait: no start on offer in time": found.wait,
        f"Length: over {longest}": found.length,
    }
    if config.sizes:
        counts[f"Size: over {counted(config.sizes[-1], 'server')}"] = found.size
    rows: list[tuple[str, ...]] = [
        (name, f"{count:,}", f"{count / len(result.jobs):.0%}") for name, count in counts.items()
    ]
    return Table(("Why a job did not buy", "Jobs", "Of all"), rows)


def offers(result: Backtest) -> Table:
    """It has no rows for a market of one size and one start."""
    config, sales = result.config, result.sales
    has_choice = config.starts > 1 or len(config.sizes_on_sale) > 1
    rows: list[tuple[str, ...]] = [
        (
            counted(offer.size, "server")
            + (", later" if offer.is_later else ", first start") * (config.starts > 1),
            f"{offer.bookings / len(sales):.1%}",
            f"{offer.revenue / sales.revenue:.1%}" if sales.revenue else "–",
            per_hour(config, offer.revenue / offer.server_slots),
            span(round(offer.mean_delay * float(config.slot_seconds), 2)),
        )
        for offer in (offer_sales(result) if has_choice else ())
    ]
    return Table(("Offer", "Of bookings", "Of revenue", "Paid a server-hour", "Mean delay"), rows)
