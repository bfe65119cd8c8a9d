"""Sets the simulated revenue at today's price beside the books, and traces any gap to its cause."""

from typing import NamedTuple

import numpy as np

from daemon.backtest.books import Books
from daemon.backtest.compare import Backtest
from daemon.backtest.flat_prices import flat_prices
from daemon.backtest.verdict import signed
from daemon.money import MICROS
from daemon.wording import counted, money, span
from solver.arrays import Ints

_AGREEMENT = 0.05
_WORTH_NAMING = 0.02


class Cause(NamedTuple):
    # What it adds to the simulated revenue. All causes together make up the gap.
    amount: float
    words: str


def causes(result: Backtest, books: Books, logged: Ints) -> list[Cause]:
    """The largest first. `logged` is where the log's jobs are among the result's."""
    config, rate, sales = result.config, result.today_per_hour, result.today
    assert sales is not None
    slot_seconds, jobs = float(config.slot_seconds), result.jobs.picked(logged)
    paid = np.bincount(sales.jobs, sales.prices_micros / MICROS, len(result.jobs))[logged]
    is_sold, sizes = np.isin(logged, sales.jobs), jobs.servers_needed()
    prices, largest = flat_prices(jobs, config, rate), config.sizes_on_sale[-1]

    longest, most_delay = (span(n * slot_seconds) for n in (config.lengths[-1], config.max_delay))
    # A job that was not sold counts under the first of these that fits.
    obstacles = {
        f"needed more than {counted(largest, 'server')} (see sizes)": sizes > largest,
        f"ran for longer than {longest} (see lengths)": jobs.lengths > config.lengths[-1],
        "would cost more than any price on sale (see prices)": np.isnan(prices),
        f"found no room within {most_delay} (see max_delay)": jobs.max_delays > config.max_delay,
        f"found no room in time on {counted(config.servers, 'server')} (see servers)": ~is_sold,
    }
    refuses = jobs.values_micros() < (prices * MICROS).round()
    found, is_left = [], ~is_sold & ~refuses
    for words, fits in obstacles.items():
        is_lost, is_left = is_left & fits, is_left & ~fits
        count = counted(int(is_lost.sum()), "job")
        found.append(Cause(-float(books.amounts[is_lost].sum()), f"{count} {words}"))

    # A sold job's price differs from its amount by these steps, one after another.
    steps = (
        books.amounts,
        rate * books.run_hours * books.sizes,
        rate * books.run_hours * sizes,
        rate * books.booked_hours * sizes,
        paid,
    )
    by_rate, by_size, by_limit, by_rounding = np.diff([each[is_sold].sum() for each in steps])
    # Added buyers book because the price is lower than it was, or else because they try again.
    by_added = sales.revenue - float(paid.sum())
    by_retries = by_added if jobs.buyers == "retry" and rate >= 0.99 * books.price_per_hour else 0
    found += [
        Cause(by_retries, "some of the buyers who were added book at a later try"),
        Cause(
            by_rate + by_added - by_retries - books.amounts[refuses].sum(),
            f"the simulation charges {money(rate)} an hour, where the log's jobs paid"
            f" {money(books.price_per_hour)} on average (see per_hour.today)",
        ),
        Cause(by_size, "this market sells one server to a job, whatever it used (see sizes)"),
        Cause(by_limit, "jobs pay for their time limits, and not for the time that they ran"),
        Cause(
            by_rounding,
            "jobs are rounded up to the lengths, sizes and prices on sale, in slots of"
            f" {span(slot_seconds)} (see slot_seconds and lengths)",
        ),
    ]
    return sorted(found, key=lambda cause: -abs(cause.amount))


def reconciliation(result: Backtest, books: Books, logged: Ints) -> list[str]:
    """One sentence with both figures, and one more if they are far apart."""
    assert result.today is not None
    currency, simulated, total = result.config.currency, result.today.revenue, books.total
    real = f"The log's jobs were billed {money(total)} {currency}"
    if not books.billed_jobs:
        real = (
            f"At {money(books.price_per_hour)} an hour, the log's jobs came to {money(total)}"
            f" {currency}"
        )
    elif unbilled := len(books.amounts) - books.billed_jobs:
        real += f", counting {counted(unbilled, 'job')} with no amount by the hour"
    gap = simulated / total - 1
    apart = f"{abs(gap):.1%} {'more' if gap > 0 else 'less'}" if abs(gap) >= 5e-4 else "the same"
    lines = [f"{real}. Simulated at today's price, they come to {money(simulated)}, or {apart}."]
    found = causes(result, books, logged)
    # Large causes that happen to cancel are named too.
    if max(abs(gap), abs(found[0].amount) / total) > _AGREEMENT:
        named = [found[0], *(c for c in found[1:] if abs(c.amount) > _WORTH_NAMING * total)]
        parts = (f"{signed(cause.amount / total)} because {cause.words}" for cause in named)
        lines.append(f"The difference is {', and '.join(parts)}.")
    return lines
