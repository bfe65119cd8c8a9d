"""What a backtest found: as numbers, as text, and as a file of bookings."""

import csv
from typing import TextIO

from daemon.backtest.compare import Backtest
from daemon.backtest.jobs import in_batches
from daemon.backtest.replay import Sales
from daemon.backtest.scenario import Scenario
from daemon.money import format_money
from daemon.wording import HOUR_SECONDS, counted, money, span

COMPARISON_HEADER = ("Seller", "Revenue", "Bookings", "Utilisation", "slotprice ÷ this")

_MANY_TOO_LONG = 0.25
_FEW_JOBS = 1_000


def figures(result: Backtest, scenario: Scenario) -> dict[str, float]:
    return {
        "jobs": len(result.jobs),
        "bookings": len(result.sales),
        "revenue": result.sales.revenue,
        "best_flat_rate_revenue": result.flat.sales.revenue,
        "best_flat_rate_per_slot": result.flat.price_per_slot,
        "known_demand_revenue": result.known.revenue,
        "utilisation": result.utilisation(result.sales),
        "explore_jobs": result.sales.explore_jobs,
        "too_long": result.too_long,
        "seed": scenario.seed,
        **scenario.counts,
    }


def comparison(result: Backtest) -> list[tuple[str, str, str, str, str]]:
    """The rows under `COMPARISON_HEADER`."""
    config = result.config
    flat_per_hour = result.flat.price_per_slot * HOUR_SECONDS / float(config.slot_seconds)
    sellers = {
        f"slotprice ({config.learning.mode})": result.sales,
        f"Best flat rate in hindsight ({money(flat_per_hour)} an hour)": result.flat.sales,
        "Policy that knows the demand": result.known,
    }
    return [
        (
            name,
            f"{money(sales.revenue)} {config.currency}",
            f"{len(sales):,}",
            f"{result.utilisation(sales):.0%}",
            "" if sales is result.sales else share_of(result.sales, sales),
        )
        for name, sales in sellers.items()
    ]


def share_of(sales: Sales, baseline: Sales) -> str:
    return f"{sales.revenue / baseline.revenue:.1%}" if baseline.revenue else "–"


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
    if not result.flat.sales:
        found.append("No job that fits would pay even the lowest price on offer.")
    elif progress.price_edge:
        move = "Raise prices.max" if progress.price_edge == "max" else "Lower prices.min"
        found.append(f"The best prices lie at the edge of the configured range. {move}.")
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
    rows = [COMPARISON_HEADER, *comparison(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in rows
    ]
    assumed = ["Assumed:", *(f"  {sentence}" for sentence in scenario.assumed)]
    paragraphs = [
        [f"{scenario.title}: {extent(result)}; seed {scenario.seed}.", *scenario.facts],
        table,
        assumed if scenario.assumed else ["Assumed: nothing beyond what the log says."],
        cautions(result),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def write_bookings(file: TextIO, result: Backtest, scenario: Scenario) -> None:
    sales, writer = result.sales, csv.writer(file, lineterminator="\n")
    writer.writerow(("job", "server", "start_slot", "length", "price"))
    columns = scenario.job_numbers[sales.jobs], sales.servers, sales.start_slots, sales.lengths
    for batch in in_batches(*columns, sales.prices_micros):
        writer.writerows((*fields, format_money(price)) for *fields, price in batch)
