"""The tables that the summary and the report share. Each sets slotprice beside today's price."""

from typing import NamedTuple

from daemon.backtest.compare import Backtest, Feature, Revenues
from daemon.backtest.flat_prices import slot_hours
from daemon.backtest.tally import kinds, thinned
from daemon.backtest.verdict import gain, noise, signed, standing
from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.wording import counted, money, span

FEATURE_NAMES: dict[Feature, str] = {"urgent": "urgent jobs", "release": "release"}

_SELLERS = ("slotprice", "Today's price", "Best flat rate", "Best two rates")
_MOST_PRICED_LENGTHS = 8


class Table(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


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


def means(result: Backtest) -> Table:
    """slotprice and today's price, over all the seeds."""
    figures = [(each.revenue, each.bookings, each.utilisation) for each in result.tallies]
    return _sellers(result, dict(zip(_our_and_todays_names(result), figures, strict=True)))


def sellers(result: Backtest) -> Table:
    """In the run with the first seed."""
    config, (our_name, todays_name) = result.config, _our_and_todays_names(result)
    named = {our_name: result.sales}
    if result.today is not None:
        named[todays_name] = result.today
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
    return _sellers(
        result,
        {name: (each.revenue, len(each), result.utilisation(each)) for name, each in named.items()},
    )


def _our_and_todays_names(result: Backtest) -> tuple[str, str]:
    mode, price = result.config.learning.mode, money(result.today_per_hour)
    return f"slotprice ({mode})", f"Today's price ({price} an hour)"


def _sellers(result: Backtest, named: dict[str, tuple[float, float, float]]) -> Table:
    """From each seller's revenue, bookings and utilisation. slotprice is the first."""
    ours, _, _ = next(iter(named.values()))
    rows: list[tuple[str, ...]] = [
        (
            name,
            f"{money(revenue)} {result.config.currency}",
            f"{bookings:,.0f}",
            f"{utilisation:.0%}",
            signed(gain(ours, revenue)) if row else "",
        )
        for row, (name, (revenue, bookings, utilisation)) in enumerate(named.items())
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
    config, (ours, other) = result.config, result.tallies
    rows: list[tuple[str, ...]] = []
    for (name, _), *both in zip(kinds(config, result.sales), ours.kinds, other.kinds, strict=True):
        if any(slots for _, slots in both):
            rates = (_per_hour(config, paid / slots) if slots else "–" for paid, slots in both)
            rows.append((name, *(money(paid) for paid, _ in both), *rates))
    names = "slotprice", result.baseline.name
    return Table(("Revenue from", *names, *(f"{name} an hour" for name in names)), rows)


def buyers(result: Backtest) -> Table:
    """The rows go by what a job would pay, so that they mean the same for both sellers."""
    rate, (ours, other) = money(result.baseline.per_hour), result.tallies
    names = (
        f"Would pay {rate} an hour, and booked",
        f"Would pay {rate} an hour, but did not book",
        "Would pay only less, and booked",
        "Would pay only less, and did not book",
        "Were too long or too large to be on sale",
    )
    rows: list[tuple[str, ...]] = [
        (name, *(f"{count:,.0f}" for count in both))
        for name, *both in zip(names, ours.buyers, other.buyers, strict=True)
        if any(both)
    ]
    return Table(("Buyers", "slotprice", result.baseline.name), rows)


def why_unsold(result: Backtest) -> str:
    ours, _ = result.tallies
    return (
        f"With slotprice, {counted(round(ours.priced_out), 'buyer')} found the price too high, and"
        f" {ours.found_no_start:,.0f} found no start in time."
    )


def final_prices(result: Backtest) -> Table:
    """For one server, as the policy stood after the last job. It has no rows without a policy."""
    config, policy, other = result.config, result.learner.policy(), result.baseline
    waits = sorted({0, len(policy) // 4, len(policy) - 1}) if policy else []
    rows: list[tuple[str, ...]] = []
    for length in thinned(config.lengths, _MOST_PRICED_LENGTHS) if policy else ():
        entries = (policy[wait].entry(length) for wait in waits)
        prices = (money(entry[1] / MICROS) if entry else "–" for entry in entries)
        flat_price = money(other.per_hour * length * slot_hours(config))
        rows.append((_span(config, length), flat_price, *prices))
    loads = (f"full for {_span(config, wait)}" if wait else "with room" for wait in waits)
    return Table(("Length", other.name, *(f"slotprice, {load}" for load in loads)), rows)


def _per_hour(config: MarketConfig, price_per_slot: float) -> str:
    return money(price_per_slot / slot_hours(config))


def _span(config: MarketConfig, slots: int) -> str:
    return span(slots * float(config.slot_seconds))
