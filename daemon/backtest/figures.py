"""What a backtest found, for programs: as numbers, and as a file of bookings."""

import csv
from itertools import chain
from typing import TextIO

from daemon.backtest.compare import Backtest
from daemon.backtest.jobs import in_batches
from daemon.backtest.outcomes import is_later, obstacles, totals
from daemon.backtest.scenario import Scenario
from daemon.money import format_money


def figures(result: Backtest, scenario: Scenario) -> dict[str, float]:
    own_lengths = result.jobs.lengths[scenario.draw.own]
    unsold = obstacles(result.jobs, result.config, result.sales)
    return {
        "jobs": len(own_lengths),
        "bookings": len(result.sales),
        "revenue": result.sales.revenue,
        **({} if result.today is None else {"today_revenue": result.today.revenue}),
        **({"log_revenue": scenario.books.total} if scenario.books else {}),
        "best_flat_rate_revenue": result.flat.sales.revenue,
        "best_flat_rate_per_slot": result.flat.price_per_slot,
        "known_demand_revenue": result.known.revenue,
        "utilisation": result.utilisation(result.sales),
        "explore_jobs": result.sales.explore_jobs,
        "too_long": int((own_lengths > result.config.lengths[-1]).sum()),
        "seed": scenario.seed,
        **{f"unsold_{name}": count for name, count in unsold._asdict().items()},
        **_two_starts_figures(result),
        **{
            f"without_{feature}_{seller}": revenue
            for feature, revenues in result.without
            for seller, revenue in revenues._asdict().items()
            if revenue is not None
        },
        **{
            f"case_{each.case.price.key}_{each.case.buyers.key}_{name}": number
            for each in result.cases
            for name, number in (
                ("revenue", each.revenue),
                ("today_revenue", each.today_revenue),
                ("least_gain", min(each.gains, default=0)),
                ("most_gain", max(each.gains, default=0)),
                ("seeds", len(each.runs)),
            )
        },
        **scenario.counts,
    }


def _two_starts_figures(result: Backtest) -> dict[str, float]:
    if (rates := result.two_rates) is None:
        return {}
    later = totals(result.sales, is_later(result.sales))
    return {
        "best_two_rates_revenue": rates.sales.revenue,
        "best_two_rates_per_slot": rates.price_per_slot,
        "best_two_rates_later_per_slot": rates.later_price_per_slot,
        "best_two_rates_later_delay": rates.later_delay,
        "later_bookings": later.bookings,
        "later_revenue": later.revenue,
    }


def write_bookings(file: TextIO, result: Backtest, scenario: Scenario) -> None:
    sales, writer = result.sales, csv.writer(file, lineterminator="\n")
    writer.writerow(("job", "server", "start_slot", "length", "price"))
    columns = scenario.job_numbers[sales.jobs], sales.start_slots, sales.lengths
    rows = chain.from_iterable(in_batches(*columns, sales.prices_micros))
    for (job, start, length, price), servers in zip(rows, sales.all_servers(), strict=True):
        writer.writerow((job, " ".join(map(str, servers)), start, length, format_money(price)))
