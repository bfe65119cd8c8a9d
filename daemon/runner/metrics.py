"""What Prometheus sees of the runner. Labels name markets, never clients or jobs."""

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)

_ACTIONS = ("create", "update", "delete", "lower", "raise", "start", "extend", "warn", "end")


class RunnerMetrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        name = "slotprice_runner_{}".format
        self.in_step = Gauge(
            name("in_step"),
            "1 if the last comparison went through whole.",
            ["market"],
            registry=registry,
        )
        self.bookings = Gauge(
            name("bookings"), "Bookings that run or are to come.", ["market"], registry=registry
        )
        self.unhonoured = Gauge(
            name("unhonoured_bookings"),
            "Bookings that cannot be honoured just now.",
            ["market"],
            registry=registry,
        )
        self.failures = Counter(
            name("failures"),
            "Bookings that were not honoured for some of their time.",
            ["market"],
            registry=registry,
        )
        self.actions = Counter(
            name("actions"), "Changes made to the cluster.", ["market", "action"], registry=registry
        )
        self.broker_connected = Gauge(
            name("broker_connected"), "1 while bookings wake it at once.", registry=registry
        )

    def declare(self, market: str) -> None:
        """Start each counter at 0, so that its first failure shows as a rise."""
        self.failures.labels(market)
        for action in _ACTIONS:
            self.actions.labels(market, action)

    def forget(self, market: str) -> None:
        for gauge in (self.in_step, self.bookings, self.unhonoured):
            gauge.labels(market)
            gauge.remove(market)
