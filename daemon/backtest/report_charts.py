"""The pictures of a report."""

from collections.abc import Iterable

import numpy as np

from daemon.backtest.compare import Backtest
from daemon.backtest.sales import Sales
from daemon.charts import Band, Series, heat_map, line_chart
from daemon.money import MICROS
from daemon.wording import HOUR_SECONDS, axis_unit, counted, span
from solver import Demand
from solver.arrays import Floats, Ints

_HALF_WIDTH = (440, 280)
_REVENUE_STEPS = 300
_LOAD_STEPS = 60
_DEMAND_STEPS = 60
_RATES_SHOWN = 3  # As a multiple of the best flat rate.


class ReportCharts:
    def __init__(self, result: Backtest) -> None:
        self._result, self._config = result, result.config
        self._slot_seconds = float(result.config.slot_seconds)
        self._first_slot = int(result.jobs.slots[0])
        unit, unit_seconds = axis_unit(result.slots * self._slot_seconds)
        self._time_label = f"{unit.capitalize()} from the first job"
        self._units_per_slot = self._slot_seconds / unit_seconds

    def revenue(self) -> str:
        result, edges = self._result, self._edges(_REVENUE_STEPS)

        def earned(name: str, sales: Sales) -> Series:
            totals = np.append(0, (sales.prices_micros / MICROS).cumsum())
            return Series(name, self._times(edges), totals[self._sold_by(sales, edges)].tolist())

        band = None
        if explored := result.sales.explore_jobs:
            end = self._times(result.jobs.slots[explored - 1 : explored] + 1)[0]
            band = Band(f"Explore phase: {counted(explored, 'job')}", 0, end)
        series = [
            earned("slotprice", result.sales),
            *([] if result.today is None else [earned("Today's price", result.today)]),
            earned("Best flat rate in hindsight", result.flat.sales),
            *([earned("Best two flat rates", result.two_rates.sales)] if result.two_rates else []),
            earned("Policy that knows the demand", result.known),
        ]
        label = f"Revenue so far ({self._config.currency})"
        return line_chart("Cumulative revenue", series, self._time_label, label, band=band)

    def prices(self) -> str | None:
        policy, lengths = self._result.learner.policy(), self._config.lengths
        if not policy:
            return None
        offers = [dict(zip(menu.lengths, menu.prices_micros, strict=True)) for menu in policy]
        cells = [[at[each] / MICROS if each in at else None for each in lengths] for at in offers]
        return self._price_map("Backlog", range(len(cells)), cells)

    def prices_paid(self) -> str | None:
        """Where gaps are sold, no one backlog sets the price."""
        sales, lengths = self._result.sales, self._config.lengths
        if not sales:
            return None
        waits = sales.start_slots - self._result.jobs.slots[sales.jobs] - 1
        delays, rows = np.unique(waits, return_inverse=True)
        at = rows, np.searchsorted(lengths, sales.lengths)
        paid, servers = np.zeros((2, len(delays), len(lengths)))
        np.add.at(paid, at, sales.prices_micros / MICROS)
        np.add.at(servers, at, sales.sizes)
        cells = [
            [float(f"{total / count:.3g}") if count else None for total, count in row]
            for row in np.dstack((paid, servers))
        ]
        return self._price_map("Delay", delays.tolist(), cells)

    def _price_map(self, by: str, delays: Iterable[int], cells: list[list[float | None]]) -> str:
        return heat_map(
            f"Prices by {by.lower()} and length",
            cells,
            [span(delay * self._slot_seconds) if delay else "none" for delay in delays],
            [span(length * self._slot_seconds) for length in self._config.lengths],
            by,
            "Length of the job",
        )

    def utilisation(self) -> str:
        result, edges = self._result, self._edges(_LOAD_STEPS)
        capacity = np.diff(edges) * self._config.servers
        series = [
            self._steps(name, edges, 100 * np.diff(sales.slots_sold_before(edges + 1)) / capacity)
            for name, sales in (("slotprice", result.sales), ("Best flat rate", result.flat.sales))
        ]
        label = "Server time sold (%)"
        return line_chart("Utilisation", series, self._time_label, label, size=_HALF_WIDTH)

    def load(self) -> str:
        result, edges = self._result, self._edges(_LOAD_STEPS)
        hours = np.diff(edges) * self._slot_seconds / HOUR_SECONDS
        series = [
            self._steps("Booked", edges, np.diff(self._sold_by(result.sales, edges)) / hours),
            self._steps("Arrived", edges, np.diff(result.jobs.slots.searchsorted(edges)) / hours),
        ]
        return line_chart("Load", series, self._time_label, "Jobs an hour", size=_HALF_WIDTH)

    def demand(self) -> tuple[str, str] | None:
        """Who would buy at each flat rate, and who of those at the best would wait how long."""
        learned = self._result.learner.demand()
        if learned is None:
            return None
        best_rate = self._result.flat.price_per_slot
        rates = np.linspace(0, _RATES_SHOWN * best_rate, _DEMAND_STEPS + 1)[1:]
        delays = np.unique(np.linspace(0, self._config.max_delay, _DEMAND_STEPS).round())
        unit, unit_seconds = axis_unit(delays[-1] * self._slot_seconds)
        prices = (rates * HOUR_SECONDS / self._slot_seconds).tolist()
        waits = (delays * self._slot_seconds / unit_seconds).tolist()
        by_price, by_wait = [], []
        for name, whole in (("Learned", learned), ("These jobs", self._result.jobs.demand())):
            demand = whole.per_server(self._config.sizes_on_sale)
            most = self._highest_rates(demand)
            by_price.append(Series(name, prices, _percent_from(most, demand.weights, rates)))
            weights = demand.weights * (most >= best_rate)
            by_wait.append(Series(name, waits, _percent_from(demand.max_delays, weights, delays)))
        label = "Jobs that would buy (%)"
        price_label = f"Price an hour ({self._config.currency}), with no wait"
        wait_label = f"Wait in {unit}, at the best flat rate"
        return (
            line_chart("Demand by price", by_price, price_label, label, size=_HALF_WIDTH),
            line_chart("Demand by wait", by_wait, wait_label, label, size=_HALF_WIDTH),
        )

    def _highest_rates(self, demand: Demand) -> Floats:
        """The dearest flat rate at which each kind of job buys; below 0 if it never does."""
        catalog = self._config.catalog()
        prices = np.array(catalog.prices_micros) / MICROS
        lengths = np.array([*catalog.lengths, np.inf])
        bought = lengths[lengths.searchsorted(demand.lengths)]
        dearest = np.append(-1, prices)[prices.searchsorted(demand.values + 1e-9, side="right")]
        return np.where(np.isfinite(bought), dearest / bought * (1 + 1e-12), -1)

    def _edges(self, steps: int) -> Ints:
        offsets = np.linspace(0, self._result.slots, steps + 1).round().astype(np.int64)
        return self._first_slot + np.unique(offsets)

    def _times(self, slots: Ints) -> list[float]:
        return [(slot - self._first_slot) * self._units_per_slot for slot in slots.tolist()]

    def _sold_by(self, sales: Sales, slots: Ints) -> Ints:
        return self._result.jobs.slots[sales.jobs].searchsorted(slots)

    def _steps(self, name: str, edges: Ints, levels: Floats) -> Series:
        return Series(name, self._times(edges.repeat(2)[1:-1]), levels.repeat(2).tolist())


def _percent_from(numbers: Floats | Ints, weights: Floats, bounds: Floats) -> list[float]:
    return [100 * float(weights @ (numbers >= bound)) for bound in bounds]
