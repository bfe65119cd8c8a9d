"""The pictures of a report. Those over time show the means over the seeds."""

import numpy as np

from daemon.backtest.compare import Backtest
from daemon.backtest.flat_prices import slot_hours
from daemon.backtest.tally import thinned, time_edges
from daemon.charts import Band, Series, line_chart
from daemon.wording import axis_unit, counted
from solver.arrays import Floats, Ints

_LOAD_STEPS = 30
_DEMAND_STEPS = 60
_RATES_SHOWN = 3  # As a multiple of the baseline's rate.


class ReportCharts:
    def __init__(self, result: Backtest) -> None:
        self._result, self._config, self._baseline = result, result.config, result.baseline
        self._sellers = dict(zip(("slotprice", self._baseline.name), result.tallies, strict=True))
        self._edges = time_edges(result.jobs)
        # Indices into the edges, for the charts that need longer stretches to be readable.
        self._coarse = thinned(range(len(self._edges)), _LOAD_STEPS + 1)
        self._slot_seconds = float(result.config.slot_seconds)
        self._first_slot = int(result.jobs.slots[0])
        unit, unit_seconds = axis_unit(result.slots * self._slot_seconds)
        self._time_label = f"{unit.capitalize()} from the first job"
        self._units_per_slot = self._slot_seconds / unit_seconds

    def revenue(self) -> str:
        result, lines = self._result, dict(self._sellers)
        if result.seeds > 1:
            runs = sorted((ours for ours, _ in result.tallies_by_seed), key=lambda run: run.revenue)
            lines |= {"slotprice's best seed": runs[-1], "slotprice's worst seed": runs[0]}
        times = self._times(self._edges)
        series = [Series(name, times, tally.paid.tolist()) for name, tally in lines.items()]
        band = None
        if explored := result.sales.explore_jobs:
            end = self._times(result.jobs.slots[explored - 1 : explored] + 1)[0]
            band = Band(f"Explore phase: {counted(explored, 'job')}", 0, end)
        label = f"Simulated revenue so far ({self._config.currency})"
        return line_chart("Cumulative revenue", series, self._time_label, label, band=band)

    def rates(self) -> str:
        """What was paid on average for the time that was booked in each stretch."""
        edges, series = self._edges[self._coarse], []
        for name, tally in self._sellers.items():
            paid = self._in_each_stretch(tally.paid)
            sold = self._in_each_stretch(tally.slots_booked) * slot_hours(self._config)
            middles = ((edges[:-1] + edges[1:]) / 2)[sold > 0]
            series.append(
                Series(name, self._times(middles), (paid[sold > 0] / sold[sold > 0]).tolist())
            )
        label = f"Paid for a server for an hour ({self._config.currency})"
        return line_chart("Price over time", series, self._time_label, label)

    def utilisation(self) -> str:
        capacity = self._in_each_stretch(self._edges) * self._config.servers
        series = [
            self._steps(name, 100 * self._in_each_stretch(tally.slots_used) / capacity)
            for name, tally in self._sellers.items()
        ]
        return line_chart("Utilisation", series, self._time_label, "Server time sold (%)")

    def load(self) -> str:
        hours = self._in_each_stretch(self._edges) * slot_hours(self._config)
        counts = {name: tally.booked for name, tally in self._sellers.items()}
        counts["All who asked"] = self._sellers["slotprice"].asked
        series = [
            self._steps(name, self._in_each_stretch(each) / hours) for name, each in counts.items()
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

    def _times(self, slots: Ints | Floats) -> list[float]:
        return [(slot - self._first_slot) * self._units_per_slot for slot in slots.tolist()]

    def _in_each_stretch(self, running_total: Ints | Floats) -> Floats:
        return np.diff(running_total[self._coarse]).astype(np.float64)

    def _steps(self, name: str, levels: Floats) -> Series:
        edges = self._edges[self._coarse]
        return Series(name, self._times(edges.repeat(2)[1:-1]), levels.repeat(2).tolist())


def _percent_from(numbers: Floats | Ints, weights: Floats, bounds: Floats) -> list[float]:
    return [100 * float(weights @ (numbers >= bound)) for bound in bounds]
