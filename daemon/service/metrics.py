"""What Prometheus sees. Labels name markets, never clients or jobs."""

from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from daemon.market.messages import ErrorCode
from daemon.market.rules import SECOND_US
from daemon.market.unsold import UnsoldCause
from daemon.money import MICROS
from daemon.report.today import AtToday
from daemon.service.selling.view import MarketView, first_and_cheapest
from daemon.wording import per_hour

_REQUEST_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
_REFIT_BUCKETS = (0.05, 0.25, 1, 5, 30, 120)
_API_REFUSALS = "wrong_token", "too_many_wrong_tokens", "idle_connection", "too_many_connections"
# Without a broker these are left out, so that no alert waits for one.
_NEED_A_BROKER = "unpublished_bookings", "published_through"


def _expected_revenue_per_second(view: MarketView) -> float | None:
    per_slot = 0 if view.config.paused else view.progress.expected_revenue_per_slot
    return None if per_slot is None else per_slot / float(view.config.slot_seconds)


_Reading = tuple[str, str, Callable[[MarketView], float | None]]


def _of_estimate(read: Callable[[AtToday], float]) -> Callable[[MarketView], float | None]:
    return lambda view: read(view.at_today) if isinstance(view.at_today, AtToday) else None


_COUNTERS: tuple[_Reading, ...] = (
    ("revenue", "Price of all bookings in the ledger.", lambda v: v.totals.revenue_micros / MICROS),
    ("bookings", "Bookings in the ledger.", lambda v: v.totals.bookings),
    ("sold_slots", "Length times size of all bookings.", lambda v: v.totals.sold_slots),
    ("refunds", "All that was refunded.", lambda v: v.totals.refunds_micros / MICROS),
    ("cancellations", "Bookings that were cancelled.", lambda v: v.totals.cancellations),
    ("moves", "Times that a booking was moved to other servers.", lambda v: v.totals.moves),
    ("extensions", "Times that a booking was extended.", lambda v: v.totals.extensions),
    ("releases", "Bookings that their buyers released.", lambda v: v.totals.releases),
    ("released_slots", "Slots given back, on each server.", lambda v: v.totals.released_slots),
    ("arrivals", "Jobs that came, not counting retries.", lambda v: v.totals.arrivals),
    ("observations", "Answers that reached the learner.", lambda v: v.totals.observations),
    ("drifts", "Times that demand was found to have shifted.", lambda v: v.progress.drifts),
)
_GAUGES: tuple[_Reading, ...] = (
    ("backlog_slots", "Backlog of the server that is free first.", lambda v: v.backlog_slots),
    ("max_delay_slots", "The latest start that is quoted.", lambda v: v.config.max_delay),
    ("slot_seconds", "Duration of a slot.", lambda v: float(v.config.slot_seconds)),
    ("servers", "Servers on sale.", lambda v: len(v.pool.on_sale)),
    ("servers_out", "Servers in an outage in the running slot.", lambda v: v.servers_out),
    (
        "servers_sold_elsewhere",
        "Servers that this market lists and another market sells.",
        lambda v: len(v.pool.sold_elsewhere),
    ),
    ("paused", "1 while the market is paused.", lambda v: v.config.paused),
    (
        "utilisation_ratio",
        "Share of the servers that are booked in the running slot.",
        lambda v: v.servers_taken / max(len(v.pool.on_sale), 1),
    ),
    ("arrival_rate", "Jobs a slot, over recent slots.", lambda v: v.progress.arrival_rate),
    (
        "expected_revenue_per_second",
        "What the policy expects to earn at the recent load.",
        _expected_revenue_per_second,
    ),
    ("explore_progress_ratio", "Share of the explore phase done.", lambda v: v.progress.explored),
    ("policy_age_seconds", "Time since the policy was solved.", lambda v: v.policy_age_seconds),
    ("open_quotes", "Jobs whose answer is awaited.", lambda v: v.open_quotes),
    ("unsold_slots", "Slots with a server free since the last sale.", lambda v: v.unsold_slots),
    (
        "unpublished_bookings",
        "Bookings and their changes not yet confirmed on the bookings topic.",
        lambda v: v.unpublished_bookings,
    ),
    (
        "published_through",
        "Every booking up to this number is confirmed on the bookings topic.",
        lambda v: v.totals.published,
    ),
    (
        "estimate_revenue_at_today",
        "What the recent orders would have brought at today's price. It is an estimate.",
        _of_estimate(lambda e: e.estimate),
    ),
    ("estimate_low", "The low end of its 90% range.", _of_estimate(lambda e: e.low)),
    ("estimate_high", "The high end of its 90% range.", _of_estimate(lambda e: e.high)),
    ("estimate_real_revenue", "What those orders really brought.", _of_estimate(lambda e: e.sold)),
    (
        "estimate_span_seconds",
        "The time over which those orders came.",
        _of_estimate(lambda e: (e.until_us - e.from_us) / SECOND_US),
    ),
)


class Metrics(Collector):
    def __init__(self, *, has_broker: bool = True) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        # Only the markets that this replica sells, so that none is reported twice.
        self.views: list[MarketView] = []
        self.ledger_failures = 0
        self.is_broker_connected = False
        self._has_broker = has_broker
        self.refused: dict[str, bool] = {}  # for each market that is assigned to this replica
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self.errors = self._counter("errors", "Requests refused with an error.", "market", "code")
        self.dropped = self._counter("dropped", "Messages that got no reply.", "market", "reason")
        self.refit_failures = self._counter("refit_failures", "Refits that failed.", "market")
        self.publish_failures = self._counter(
            "publish_failures", "Messages that the broker did not take.", "reason"
        )
        for reason in ("timeout", "hang_up", "held_back"):
            self.publish_failures.labels(reason)
        self.request_seconds = self._histogram(
            "request_duration_seconds", "From receipt to reply, commit included.", _REQUEST_BUCKETS
        )
        self.refit_seconds = self._histogram(
            "refit_duration_seconds", "Time to refit and solve.", _REFIT_BUCKETS
        )
        self.ready = self._gauge("ready", "1 while subscribed and able to sell.")
        self.clock_behind = self._gauge(
            "clock_behind_seconds", "How far the clock is behind the latest time in the ledger."
        )
        self.api_requests = self._counter(
            "api_requests", "Requests to the HTTP API.", "method", "route", "status"
        )
        self.api_refusals = self._counter(
            "api_refusals", "Wrong tokens, and connections that the API dropped.", "reason"
        )
        for reason in _API_REFUSALS:
            self.api_refusals.labels(reason)
        self.api_connections = self._gauge("api_connections", "Open connections to the API.")
        self.ledger_up = self._gauge("ledger_up", "1 while the ledger takes commits.")
        self.queue_depth = self._gauge("queue_depth", "Requests waiting to be served.")
        self.reload_ok = self._gauge("config_reload_successful", "0 after a refused reload.")
        self.reload_ok.set(1)
        build = self._gauge("build_info", "Always 1.", "version")
        build.labels(version("slotprice")).set(1)

    def declare(self, markets: Iterable[str]) -> None:
        """Start each series at 0, or `increase` would miss its first event."""
        for market in markets:
            for code in get_args(ErrorCode):
                self.errors.labels(market, code)
            for reason in ("retained", "bad_client", "overloaded"):
                self.dropped.labels(market, reason)
            for family in (self.refit_failures, self.refit_seconds, self.request_seconds):
                family.labels(market)

    def collect(self) -> Iterator[Metric]:
        yield CounterMetricFamily(
            "slotprice_ledger_failures", "Ledger calls that failed.", value=self.ledger_failures
        )
        if self._has_broker:
            about, connected = "1 while connected to the broker.", self.is_broker_connected
            yield GaugeMetricFamily("slotprice_broker_connected", about, value=connected)
        for kind, readings in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, description, read in readings:
                family = kind(f"slotprice_{name}", description, labels=["market"])
                for view in self.views if self._has_broker or name not in _NEED_A_BROKER else ():
                    if (value := read(view)) is not None:
                        family.add_metric([view.name], float(value))
                yield family
        refused = GaugeMetricFamily(
            "slotprice_market_refused", "1 while another ledger sells it.", labels=["market"]
        )
        for market, is_refused in self.refused.items():
            refused.add_metric([market], is_refused)
        yield refused
        yield from self._labelled_gauges()
        yield from self._offer_gauges()

    def _offer_gauges(self) -> Iterator[Metric]:
        """Not labelled by delay, which would make new series all the time."""
        labels = ["market", "size", "length", "start"]
        prices = GaugeMetricFamily(
            "slotprice_offer_price", "Price of a job at its first or cheapest start.", labels=labels
        )
        delays = GaugeMetricFamily(
            "slotprice_offer_delay_slots", "Delay of that start.", labels=labels
        )
        for view in self.views:
            for size in view.config.sizes_on_sale if view.config.sells_gaps else ():
                for length, choices in first_and_cheapest(view.menu, size).items():
                    for start, choice in zip(("first", "cheapest"), choices, strict=True):
                        values = [view.name, str(size), str(length), start]
                        prices.add_metric(values, choice.price_micros / MICROS)
                        delays.add_metric(values, choice.delay)
        yield from (prices, delays)

    def _labelled_gauges(self) -> Iterator[Metric]:
        def gauge(name: str, description: str, label: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"slotprice_{name}", description, labels=["market", label])

        phases = gauge("phase", "1 for the present phase.", "phase")
        prices = gauge("price", "Price of each length on offer now.", "length")
        rates = gauge("price_per_hour", "That price for one server and an hour.", "length")
        edges = gauge("price_at_edge", "1 if the best price is at this end of the range.", "edge")
        unsold = gauge("not_selling", "1 while open and selling nothing, by likely cause.", "cause")
        markets = gauge("market_info", "Always 1.", "currency")
        for view in self.views:
            for phase in ("explore", "exploit"):
                phases.add_metric([view.name, phase], view.progress.phase == phase)
            for length, micros in zip(view.menu.lengths, view.menu.prices_micros, strict=True):
                prices.add_metric([view.name, str(length)], micros / MICROS)
                server_seconds = view.menu.size * length * float(view.config.slot_seconds)
                rates.add_metric([view.name, str(length)], per_hour(micros, server_seconds))
            for edge in ("min", "max"):
                edges.add_metric(
                    [view.name, edge],
                    view.progress.price_edge == edge and not view.config.per_hour.is_fixed,
                )
            for cause in get_args(UnsoldCause):
                unsold.add_metric([view.name, cause], view.unsold_cause == cause)
            markets.add_metric([view.name, view.config.currency], 1)
        yield from (phases, prices, rates, edges, unsold, markets)

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(f"slotprice_{name}", description, labels, registry=self.registry)

    def _gauge(self, name: str, description: str, *labels: str) -> Gauge:
        return Gauge(f"slotprice_{name}", description, labels, registry=self.registry)

    def _histogram(self, name: str, description: str, buckets: tuple[float, ...]) -> Histogram:
        return Histogram(
            f"slotprice_{name}", description, ["market"], registry=self.registry, buckets=buckets
        )
