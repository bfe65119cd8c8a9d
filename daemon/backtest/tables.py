"""The tables that the summary and the report share. Each sets slotprice beside today's price."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.compare import Backtest, Feature, Revenues
from daemon.backtest.flat_prices import flat_prices, slot_hours
from daemon.backtest.outcomes import is_later, obstacles, totals
from daemon.backtest.sales import Sales
from daemon.backtest.verdict import gain, noise, signed, standing
from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.wording import counted, money, span

FEATURE_NAMES: dict[Feature, str] = {"urgent": "urgent jobs", "release": "release"}

_SELLERS = ("slotprice", "Today's price", "Best flat rate", "Best two rates")
_MOST_BANDS, _MOST_PRICED_LENGTHS = 4, 8


class Table(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Baseline(NamedTuple):
    name: str
    per_hour: float
    sales: Sales


def baseline(result: Backtest) -> Baseline:
    """Today's price, or the best flat rate if today's is not known."""
    if result.today is not None:
        return Baseline("Today's price", result.today_per_hour, result.today)
    rate = result.flat.price_per_slot / slot_hours(result.config)
    return Baseline("Best flat rate", rate, result.flat.sales)


def cases(result: Backtest) -> Table:
    header = "Case", "slotprice", "Today's price", "Difference", "Between seeds", "Verdict"
    rows: list[tuple[str, ...]] = [
        (
            "; ".join(filter(None, (each.case.price.words, each.case.buyers.words))),
            money(each.revenue),
            money(each.today_revenue),
            signed(each.gain),
            noise(each),
            standing(each, result.cases),
        )
        for each in result.cases
    ]
    return Table(header, rows)


def sellers(result: Backtest) -> Table:
    config, ours = result.config, result.sales
    named = {f"slotprice ({config.learning.mode})": ours}
    if result.today is not None:
        named[f"Today's price ({money(result.today_per_hour)} an hour)"] = result.today
    flat_rate = _per_hour(config, result.flat.price_per_slot)
    named[f"Best flat rate in hindsight ({flat_rate} an hour)"] = result.flat.sales
    if rates := result.two_rates:
        terms = "no better than one"
        if rates.later_delay:
            now = _per_hour(config, rates.price_per_slot)
            later = _per_hour(config, rates.later_price_per_slot)
            terms = f"{now}, or {later} after {_span(config, rates.later_delay)}"
        named[f"Best two flat rates ({terms})"] = rates.sales
    named["Policy that knows the demand"] = result.known
    rows: list[tuple[str, ...]] = [
        (
            name,
            f"{money(sales.revenue)} {config.currency}",
            f"{len(sales):,}",
            f"{result.utilisation(sales):.0%}",
            signed(gain(ours.revenue, sales.revenue)) if row else "",
        )
        for row, (name, sales) in enumerate(named.items())
    ]
    return Table(("Seller", "Simulated revenue", "Bookings", "Time sold", "slotprice vs it"), rows)


def with_and_without(result: Backtest, feature: Feature, without: Revenues) -> Table:
    name = FEATURE_NAMES[feature]
    rows: list[tuple[str, ...]] = [
        (seller, money(ours), money(other), signed(gain(ours, other)))
        for seller, ours, other in zip(_SELLERS, result.revenues, without, strict=True)
        if ours is not None and other is not None
    ]
    return Table(("Simulated revenue", f"With {name}", f"Without {name}", "Added"), rows)


def revenue_by_kind(result: Backtest) -> Table:
    config, other = result.config, baseline(result)
    rows: list[tuple[str, ...]] = []
    for (name, chosen), (_, chosen_by_other) in zip(
        _kinds(config, result.sales), _kinds(config, other.sales), strict=True
    ):
        both = totals(result.sales, chosen), totals(other.sales, chosen_by_other)
        if any(each.bookings for each in both):
            rates = (
                _per_hour(config, each.revenue / each.server_slots) if each.bookings else "–"
                for each in both
            )
            rows.append((name, *(money(each.revenue) for each in both), *rates))
    names = "slotprice", other.name
    return Table(("Revenue from", *names, *(f"{name} an hour" for name in names)), rows)


def _kinds(config: MarketConfig, sales: Sales) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Names for some kinds of booking, and which of these bookings are of each."""
    for low, high in pairwise((0, *_thinned(config.lengths, _MOST_BANDS))):
        name = f"{_span(config, low)} to" if low else "up to"
        yield (
            f"Jobs of {name} {_span(config, high)}",
            (sales.lengths > low) & (sales.lengths <= high),
        )
    if len(config.sizes_on_sale) > 1:
        for low, high in pairwise((0, *_thinned(config.sizes_on_sale, _MOST_BANDS))):
            name = f"{low + 1} to " * (high > low + 1) + counted(high, "server")
            yield f"Jobs on {name}", (sales.sizes > low) & (sales.sizes <= high)
    if config.starts > 1:
        yield "The first start on offer", ~is_later(sales)
        yield "A later start, for less", is_later(sales)


def buyers(result: Backtest) -> Table:
    """The rows go by what a job would pay, so that they mean the same for both sellers."""
    config, jobs, other = result.config, result.jobs, baseline(result)
    prices = flat_prices(jobs, config, other.per_hour)
    pays, rate = jobs.values_micros() >= (prices * MICROS).round(), money(other.per_hour)
    is_booked = np.zeros((2, len(jobs)), bool)
    is_booked[0, result.sales.jobs] = is_booked[1, other.sales.jobs] = True
    is_on_sale = ~np.isnan(prices)
    groups = {
        f"Would pay {rate} an hour, and booked": pays & is_booked,
        f"Would pay {rate} an hour, but did not book": pays & ~is_booked,
        "Would pay only less, and booked": ~pays & is_booked,
        "Would pay only less, and did not book": is_on_sale & ~pays & ~is_booked,
        "Were too long or too large to be on sale": ~is_on_sale & ~is_booked,
    }
    rows: list[tuple[str, ...]] = [
        (name, *(f"{count:,}" for count in group.sum(axis=1)))
        for name, group in groups.items()
        if group.any()
    ]
    return Table(("Buyers", "slotprice", other.name), rows)


def why_unsold(result: Backtest) -> str:
    found = obstacles(result)
    return (
        f"With slotprice, {counted(found.price, 'buyer')} found the price too high, and"
        f" {found.wait:,} found no start in time."
    )


def final_prices(result: Backtest) -> Table:
    """For one server, as the policy stood after the last job. It has no rows without a policy."""
    config, policy, other = result.config, result.learner.policy(), baseline(result)
    waits = sorted({0, len(policy) // 4, len(policy) - 1}) if policy else []
    rows: list[tuple[str, ...]] = []
    for length in _thinned(config.lengths, _MOST_PRICED_LENGTHS) if policy else ():
        entries = (policy[wait].entry(length) for wait in waits)
        prices = (money(entry[1] / MICROS) if entry else "–" for entry in entries)
        flat_price = money(other.per_hour * length * slot_hours(config))
        rows.append((_span(config, length), flat_price, *prices))
    loads = (f"full for {_span(config, wait)}" if wait else "with room" for wait in waits)
    return Table(("Length", other.name, *(f"slotprice, {load}" for load in loads)), rows)


def _thinned(listed: Sequence[int], most: int) -> list[int]:
    """An even spread of them, with the first and the last."""
    places = np.linspace(0, len(listed) - 1, most).round().astype(int)
    return [listed[place] for place in np.unique(places)]


def _per_hour(config: MarketConfig, price_per_slot: float) -> str:
    return money(price_per_slot / slot_hours(config))


def _span(config: MarketConfig, slots: int) -> str:
    return span(slots * float(config.slot_seconds))
