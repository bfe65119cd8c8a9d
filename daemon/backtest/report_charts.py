"""The pictures of a report."""

import numpy as np

from daemon.backtest.compare import Backtest
from daemon.backtest.flat_prices import slot_hours
from daemon.backtest.sales import Sales
from daemon.backtest.tables import baseline
from daemon.charts import Band, Series, line_chart
from daemon.money import MICROS
from daemon.wording import axis_unit, counted
from solver.arrays import Floats, Ints

_REVENUE_STEPS = 300
_LOAD_STEPS = 30
_DEMAND_STEPS = 60
_RATES_SHOWN = 3  # As a multiple of the baseline's rate.


class ReportCharts:
    def __init__(self, result: Backtest) -> None:
        self._result, self._config, self._baseline = result, result.config, baseline(result)
        self._sellers = {"slotprice": result.sales, self._baseline.name: self._baseline.sales}
        self._slot_seconds = float(result.config.slot_seconds)
        self._first_slot = int(result.jobs.slots[0])
        unit, unit_seconds = axis_unit(result.slots * self._slot_seconds)
        self._time_label = f"{unit.capitalize()} from the first job"
        self._units_per_slot = self._slot_seconds / unit_seconds

    def revenue(self) -> str:
        result, edges = self._result, self._edges(_REVENUE_STEPS)
        series = [
            Series(name, self._times(edges), self._so_far(sales, edges, _paid(sales)).tolist())
            for name, sales in (self._sellers | {"Best flat rate": result.flat.sales}).items()
        ]
        band = None
        if explored := result.sales.explore_jobs:
            end = self._times(result.jobs.slots[explored - 1 : explored] + 1)[0]
            band = Band(f"Explore phase: {counted(explored, 'job')}", 0, end)
        label = f"Simulated revenue so far ({self._config.currency})"
        return line_chart("Cumulative revenue", series, self._time_label, label, band=band)

    def rates(self) -> str:
        """What was paid on average for the time that was booked in each stretch."""
        edges, series = self._edges(_LOAD_STEPS), []
        for name, sales in self._sellers.items():
            hours = sales.lengths * sales.sizes * slot_hours(self._config)
            paid, sold = (
                np.diff(self._so_far(sales, edges, each)) for each in (_paid(sales), hours)
            )
            middles = ((edges[:-1] + edges[1:]) / 2)[sold > 0]
            series.append(
                Series(name, self._times(middles), (paid[sold > 0] / sold[sold > 0]).tolist())
            )
        label = f"Paid for a server for an hour ({self._config.currency})"
        return line_chart("Price over time", series, self._time_label, label)

    def utilisation(self) -> str:
        edges = self._edges(_LOAD_STEPS)
        capacity = np.diff(edges) * self._config.servers
        series = [
            self._steps(name, edges, 100 * np.diff(sales.slots_sold_before(edges + 1)) / capacity)
            for name, sales in self._sellers.items()
        ]
        return line_chart("Utilisation", series, self._time_label, "Server time sold (%)")

    def load(self) -> str:
        slots, edges = self._result.jobs.slots, self._edges(_LOAD_STEPS)
        hours = np.diff(edges) * slot_hours(self._config)
        counted_slots = {name: slots[sales.jobs] for name, sales in self._sellers.items()}
        series = [
            self._steps(name, edges, np.diff(np.sort(each).searchsorted(edges)) / hours)
            for name, each in (counted_slots | {"All who asked": slots}).items()
        ]
        return line_chart("Load", series, self._time_label, "Jobs booked an hour")

    def demand(self) -> tuple[str, str] | None:
        """Who would buy at each flat rate, and who of those at the baseline's would wait."""
        learned = self._result.learner.demand()
        if learned is None:
            return None
        base_rate = self._baseline.per_hour
        rates = np.linspace(0, _RATES_SHOWN * base_rate, _DEMAND_STEPS + 1)[1:]
        delays = np.unique(np.linspace(0, self._config.max_delay, _DEMAND_STEPS).round())
        unit, unit_seconds = axis_unit(delays[-1] * self._slot_seconds)
        waits = (delays * self._slot_seconds / unit_seconds).tolist()
        by_price, by_wait = [], []
        for name, demand in (("Learned", learned), ("Simulated", self._result.jobs.demand())):
            most = demand.values / demand.lengths / demand.sizes / slot_hours(self._config) + 1e-9
            by_price.append(
                Series(name, rates.tolist(), _percent_from(most, demand.weights, rates))
            )
            weights = demand.weights * (most >= base_rate)
            by_wait.append(Series(name, waits, _percent_from(demand.max_delays, weights, delays)))
        label = "Jobs that would buy (%)"
        price_label = f"Price an hour ({self._config.currency}), with no wait"
        wait_label = f"Wait in {unit}, at {self._baseline.name.lower()}"
        return (
            line_chart("Demand by price", by_price, price_label, label),
            line_chart("Demand by wait", by_wait, wait_label, label),
        )

    def _edges(self, steps: int) -> Ints:
        offsets = np.linspace(0, self._result.slots, steps + 1).round().astype(np.int64)
        return self._first_slot + np.unique(offsets)

    def _times(self, slots: Ints | Floats) -> list[float]:
        return [(slot - self._first_slot) * self._units_per_slot for slot in slots.tolist()]

    def _so_far(self, sales: Sales, slots: Ints, amounts: Floats) -> Floats:
        """The sum of the bookings' amounts, for the jobs that arrived before each slot."""
        arrivals = self._result.jobs.slots[sales.jobs]
        order = arrivals.argsort(kind="stable")
        return np.append(0, amounts[order].cumsum())[arrivals[order].searchsorted(slots)]

    def _steps(self, name: str, edges: Ints, levels: Floats) -> Series:
        return Series(name, self._times(edges.repeat(2)[1:-1]), levels.repeat(2).tolist())


def _paid(sales: Sales) -> Floats:
    return sales.prices_micros / MICROS


def _percent_from(numbers: Floats | Ints, weights: Floats, bounds: Floats) -> list[float]:
    return [100 * float(weights @ (numbers >= bound)) for bound in bounds]
