"""One seller's run, boiled down to the numbers that the tables and charts show.

Unlike the bookings themselves, these are small, and can be averaged over seeds.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.flat_prices import flat_prices
from daemon.backtest.jobs import Jobs
from daemon.backtest.outcomes import is_later, obstacles, totals, utilisation
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.wording import counted, span
from solver.arrays import Floats, Ints

_MOST_BANDS = 4
_TIME_STEPS = 300


class Tally(NamedTuple):
    revenue: float
    bookings: float
    utilisation: float
    # For each of the `kinds`: the revenue, and the server slots sold.
    kinds: Floats
    # Those who would pay the baseline's rate and booked, or did not; the same for those who would
    # pay only less; and those whose jobs are not on sale.
    buyers: Floats
    priced_out: float
    found_no_start: float
    # Running totals at each of `time_edges`, for the jobs that had arrived by then.
    asked: Floats
    booked: Floats
    paid: Floats
    slots_booked: Floats
    # The same for the server slots that had passed and were sold.
    slots_used: Floats

    @classmethod
    def of(
        cls, jobs: Jobs, config: MarketConfig, sales: Sales, per_hour: float, edges: Ints
    ) -> Self:
        """`per_hour` is the baseline's rate."""
        arrivals = jobs.slots[sales.jobs]
        order = arrivals.argsort(kind="stable")
        booked = arrivals[order].searchsorted(edges)
        paid, slots_booked = (
            np.append(0, amounts[order].cumsum(dtype=np.float64))[booked]
            for amounts in (sales.prices_micros / MICROS, sales.lengths * sales.sizes)
        )
        found = obstacles(jobs, config, sales)
        return cls(
            revenue=sales.revenue,
            bookings=len(sales),
            utilisation=utilisation(jobs, config, sales),
            kinds=np.array([totals(sales, chosen)[1:] for _, chosen in kinds(config, sales)]),
            buyers=_buyers(jobs, config, sales, per_hour),
            priced_out=found.price,
            found_no_start=found.wait,
            asked=jobs.slots.searchsorted(edges).astype(np.float64),
            booked=booked.astype(np.float64),
            paid=paid,
            slots_booked=slots_booked,
            slots_used=sales.slots_sold_before(edges + 1).astype(np.float64),
        )

    @classmethod
    def mean(cls, tallies: Sequence[Self]) -> Self:
        return cls(*(np.mean(column, axis=0) for column in zip(*tallies, strict=True)))


def time_edges(jobs: Jobs) -> Ints:
    """Slots that divide the time in which the jobs arrive into even steps."""
    edges = np.linspace(jobs.slots[0], jobs.slots[-1] + 1, _TIME_STEPS + 1)
    return np.unique(edges.round().astype(np.int64))


def kinds(config: MarketConfig, sales: Sales) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Names for some kinds of booking, and which of these bookings are of each."""
    seconds = float(config.slot_seconds)
    for low, high in pairwise((0, *thinned(config.lengths, _MOST_BANDS))):
        name = f"{span(low * seconds)} to" if low else "up to"
        yield (
            f"Jobs of {name} {span(high * seconds)}",
            (sales.lengths > low) & (sales.lengths <= high),
        )
    if len(config.sizes_on_sale) > 1:
        for low, high in pairwise((0, *thinned(config.sizes_on_sale, _MOST_BANDS))):
            name = f"{low + 1} to " * (high > low + 1) + counted(high, "server")
            yield f"Jobs on {name}", (sales.sizes > low) & (sales.sizes <= high)
    if config.starts > 1:
        yield "The first start on offer", ~is_later(sales)
        yield "A later start, for less", is_later(sales)


def thinned(listed: Sequence[int], most: int) -> list[int]:
    """An even spread of them, with the first and the last."""
    places = np.linspace(0, len(listed) - 1, most).round().astype(int)
    return [listed[place] for place in np.unique(places)]


def _buyers(jobs: Jobs, config: MarketConfig, sales: Sales, per_hour: float) -> Floats:
    prices = flat_prices(jobs, config, per_hour)
    pays, is_on_sale = jobs.values_micros() >= (prices * MICROS).round(), ~np.isnan(prices)
    booked = np.zeros(len(jobs), bool)
    booked[sales.jobs] = True
    groups = (
        *(pays & booked, pays & ~booked),
        *(~pays & booked, is_on_sale & ~pays & ~booked),
        ~is_on_sale & ~booked,
    )
    return np.array([group.sum() for group in groups], np.float64)
