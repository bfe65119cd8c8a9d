"""What a backtest found: as numbers, as text, and as a file of bookings."""

import csv
from itertools import chain
from typing import TextIO

from daemon.backtest import tables
from daemon.backtest.compare import Backtest
from daemon.backtest.jobs import in_batches
from daemon.backtest.outcomes import obstacles, offer_sales
from daemon.backtest.sales import Sales
from daemon.backtest.scenario import Scenario
from daemon.money import format_money
from daemon.wording import counted, money, span

COMPARISON_HEADER = ("Seller", "Revenue", "Bookings", "Utilisation", "slotprice ÷ this")
WHAT_IF_HEADER = ("If buyers value an hour at", "slotprice", "Today's price", "slotprice ÷ this")

_MANY_TOO_LONG = 0.25
_FEW_JOBS = 1_000


def figures(result: Backtest, scenario: Scenario) -> dict[str, float]:
    return {
        "jobs": len(result.jobs),
        "bookings": len(result.sales),
        "revenue": result.sales.revenue,
        **({} if result.today is None else {"today_revenue": result.today.revenue}),
        "best_flat_rate_revenue": result.flat.sales.revenue,
        "best_flat_rate_per_slot": result.flat.price_per_slot,
        "known_demand_revenue": result.known.revenue,
        "utilisation": result.utilisation(result.sales),
        "explore_jobs": result.sales.explore_jobs,
        "too_long": result.too_long,
        "seed": scenario.seed,
        **{f"unsold_{name}": count for name, count in obstacles(result)._asdict().items()},
        **_two_starts_figures(result),
        **{
            f"without_{feature}_{seller}": revenue
            for feature, revenues in result.without
            for seller, revenue in revenues._asdict().items()
            if revenue is not None
        },
        **scenario.counts,
    }


def _two_starts_figures(result: Backtest) -> dict[str, float]:
    if (rates := result.two_rates) is None:
        return {}
    later = [offer for offer in offer_sales(result) if offer.is_later]
    return {
        "best_two_rates_revenue": rates.sales.revenue,
        "best_two_rates_per_slot": rates.price_per_slot,
        "best_two_rates_later_per_slot": rates.later_price_per_slot,
        "best_two_rates_later_delay": rates.later_delay,
        "later_bookings": sum(offer.bookings for offer in later),
        "later_revenue": sum(offer.revenue for offer in later),
    }


def verdict(result: Backtest) -> str:
    """Against today's price if there is one, and else against the best flat rate."""
    revenue, currency = result.sales.revenue, result.config.currency
    if result.today is not None:
        today = result.today.revenue
        against = f": {_gain(revenue, today)} that" if today else ""
        return (
            f"{_today(result)} earns {money(today)} {currency} on these jobs. slotprice would have"
            f" earned {money(revenue)} {currency}{against}."
        )
    earned = f"slotprice would have earned {money(revenue)} {currency} on these jobs"
    if not result.flat.sales.revenue:
        return f"{earned}. No flat rate earns anything."
    against = _gain(revenue, result.flat.sales.revenue)
    return f"{earned}: {against} the best flat rate, which can be known only in hindsight."


def _today(result: Backtest) -> str:
    return f"Today's price ({money(float(result.config.per_hour.today or 0))} an hour)"


def _gain(revenue: float, baseline: float) -> str:
    gain = revenue / baseline - 1
    if abs(gain) < 0.0005:
        return "the same as"
    return f"{abs(gain):.1%} {'more' if gain > 0 else 'less'} than"


def what_ifs(result: Backtest) -> list[tuple[str, ...]]:
    """The rows under `WHAT_IF_HEADER`."""
    currency = result.config.currency
    return [
        (
            f"{'Half' if factor < 1 else 'Double'} the guess",
            f"{money(revenue)} {currency}",
            f"{money(today)} {currency}",
            share_of(revenue, today),
        )
        for factor, revenue, today in result.what_ifs
    ]


def comparison(result: Backtest) -> list[tuple[str, ...]]:
    """The rows under `COMPARISON_HEADER`."""
    config = result.config
    flat_per_hour = tables.per_hour(config, result.flat.price_per_slot)
    sellers = {
        f"slotprice ({config.learning.mode})": result.sales,
        **({} if result.today is None else {_today(result): result.today}),
        f"Best flat rate in hindsight ({flat_per_hour} an hour)": result.flat.sales,
        **_two_rates(result),
        "Policy that knows the demand": result.known,
    }
    return [
        (
            name,
            f"{money(sales.revenue)} {config.currency}",
            f"{len(sales):,}",
            f"{result.utilisation(sales):.0%}",
            "" if sales is result.sales else share_of(result.sales.revenue, sales.revenue),
        )
        for name, sales in sellers.items()
    ]


def _two_rates(result: Backtest) -> dict[str, Sales]:
    config, rates = result.config, result.two_rates
    if rates is None:
        return {}
    terms = "no better than one"
    if rates.later_delay:
        now = tables.per_hour(config, rates.price_per_slot)
        later = tables.per_hour(config, rates.later_price_per_slot)
        terms = f"{now}, or {later} after {span(rates.later_delay * float(config.slot_seconds))}"
    return {f"Best two flat rates ({terms})": rates.sales}


def share_of(revenue: float, baseline: float) -> str:
    return f"{revenue / baseline:.1%}" if baseline else "–"


def extent(result: Backtest) -> str:
    config = result.config
    slot_seconds = float(config.slot_seconds)
    return (
        f"{counted(len(result.jobs), 'job')} over {span(result.slots * slot_seconds)}, on"
        f" {counted(config.servers, 'server')} in slots of {span(slot_seconds)}"
    )


def cautions(result: Backtest) -> list[str]:
    """What may make the result say more about the config or the log than about pricing."""
    config, progress, count = result.config, result.learner.progress(), len(result.jobs)
    found = []
    if result.too_long:
        longest = span(config.lengths[-1] * float(config.slot_seconds))
        found.append(
            f"Too long for the menu (over {longest}), and never sold:"
            f" {counted(result.too_long, 'job')}, or {result.too_long / count:.0%}."
            + " Offer longer lengths or slots."
            * (result.too_long > _MANY_TOO_LONG * count)
        )
    if config.rules().outages:
        found.append("The config's outages were ignored: every server was on sale throughout.")
    if result.jobs.run_lengths is not None and not config.release:
        found.append("Bookings were final. Set release = true to see what giving time back adds.")
    if not result.flat.sales:
        found.append("No job that fits would pay even the lowest price on offer.")
    elif progress.price_edge:
        move, key = (
            "Raise" if progress.price_edge == "max" else "Lower",
            config.bound_key(progress.price_edge),
        )
        found.append(f"The best prices lie at the edge of the configured range. {move} {key}.")
    if result.sales.revenue < result.flat.sales.revenue:
        found.append(_why_behind(result))
    if progress.phase == "explore":
        found.append(f"The jobs ran out with exploring {progress.explored:.0%} done.")
    elif count < _FEW_JOBS:
        found.append(f"With under {_FEW_JOBS:,} jobs, the result is much a matter of luck.")
    return found


def _why_behind(result: Backtest) -> str:
    ours, flat, known = result.sales.revenue, result.flat.sales.revenue, result.known.revenue
    if known <= flat:
        return "On these jobs the flat rate, picked in hindsight, leads even with the demand known."
    return (
        f"The flat rate leads because it is picked in hindsight. With the demand known, menus"
        f" would earn {known / flat - 1:.1%} more than it; learning the demand from"
        f" {counted(len(result.jobs), 'job')} cost {1 - ours / known:.1%}, a share that shrinks as"
        " jobs add up."
    )


def summary(result: Backtest, scenario: Scenario) -> str:
    assumed = ["Assumed:", *(f"  {sentence}" for sentence in scenario.assumed)]
    paragraphs = [
        [f"{scenario.title}: {extent(result)}; seed {scenario.seed}.", *scenario.facts],
        [] if result.today is None else [verdict(result)],
        _table(COMPARISON_HEADER, comparison(result)),
        _table(WHAT_IF_HEADER, what_ifs(result)) if result.what_ifs else [],
        *(_table(*tables.with_and_without(result, *each)) for each in result.without),
        _table(*offers) if (offers := tables.offers(result)).rows else [],
        _table(*tables.unsold(result)),
        assumed if scenario.assumed else ["Assumed: nothing beyond what the log says."],
        cautions(result),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in (header, *rows)
    ]


def write_bookings(file: TextIO, result: Backtest, scenario: Scenario) -> None:
    sales, writer = result.sales, csv.writer(file, lineterminator="\n")
    writer.writerow(("job", "server", "start_slot", "length", "price"))
    columns = scenario.job_numbers[sales.jobs], sales.start_slots, sales.lengths
    rows = chain.from_iterable(in_batches(*columns, sales.prices_micros))
    for (job, start, length, price), servers in zip(rows, sales.all_servers(), strict=True):
        writer.writerow((job, " ".join(map(str, servers)), start, length, format_money(price)))
