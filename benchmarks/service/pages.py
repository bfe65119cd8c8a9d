"""Each page on 1,000 servers with 100,000 bookings, and how long orders take while it is drawn."""

import multiprocessing
import time
from collections.abc import Callable
from functools import partial
from statistics import median, quantiles

from benchmarks.options import Options
from benchmarks.service.api import send
from benchmarks.service.calendar import KEYS, coming_bookings, fill
from benchmarks.service.catalog import SERVERS
from benchmarks.service.stage import stage
from daemon.config import Config
from daemon.protocol.times import timestamp
from tests.support.api import Api, ApiDaemon
from tests.support.pages import Shown, Visitor

_BOOKINGS, _MINUTE_US = 100_000, 60_000_000
_LEAST_ORDERS, _A_BATCH = 400, 50


def report(options: Options) -> None:
    with stage() as (folder, _):
        now_us = time.time_ns() // 1000
        config = {"ledger": {"url": f"sqlite:///{folder}/ledger.db"}, "markets": {"gpu": KEYS}}
        bookings = coming_bookings(_BOOKINGS, SERVERS, now_us // _MINUTE_US + 1)
        fill(Config.model_validate(config), bookings, now_us)
        with ApiDaemon(folder, markets={"gpu": KEYS}) as daemon:
            buyer = daemon.operator().client("load")
            send(buyer, _LEAST_ORDERS, 1)
            print(f"no page: {_orders(send(buyer, _LEAST_ORDERS, 1).latencies)}")
            for name, draw in _pages(daemon, now_us).items():
                _seconds(draw)  # The first one compiles its template, or starts a process.
                alone = median(_seconds(draw) for _ in options.seeds)
                meanwhile = _orders(_latencies_during(draw, buyer))
                print(f"{name}: {1000 * alone:,.0f} ms; {meanwhile}", flush=True)


def _pages(daemon: ApiDaemon, now_us: int) -> dict[str, Callable[[], Shown]]:
    client, job = "client0", str(_BOOKINGS - 200)
    customer = Visitor(daemon.api_url, daemon.operator().client(client).token)
    operator = Visitor(daemon.api_url, daemon.operator().token)
    booking, date_us = {"market": "gpu", "job": job}, now_us + 30 * 1440 * _MINUTE_US
    market = "/admin/markets/gpu"
    return {
        "status": partial(Visitor(daemon.url).get, "/"),
        "prices and calendar": partial(customer.get, "/markets/gpu"),
        "a job's price": partial(
            customer.get, "/markets/gpu/price", length=240, at=date_us, job="j"
        ),
        "own bookings": partial(customer.get, "/bookings"),
        "one booking": partial(customer.get, "/booking", **booking),
        "an extension's price": partial(customer.get, "/booking/extend", **booking, length=9000),
        "account": partial(customer.get, "/account"),
        "invoice": partial(customer.get, "/invoice", month=timestamp(now_us)[:7]),
        "schedule of a week": partial(operator.get, market, hours=168),
        "a search of all bookings": partial(operator.get, "/admin/bookings", q="no such job"),
        "clients": partial(operator.get, "/admin/clients"),
        "one client": partial(operator.get, "/admin/client", client=client),
        "a block's preview": partial(operator.post, f"{market}/block", servers="900 901"),
        "report": partial(operator.get, f"{market}/report"),
    }


def _seconds(draw: Callable[[], Shown]) -> float:
    began = time.perf_counter()
    page = draw()
    assert page.status == 200, page.text
    return time.perf_counter() - began


def _latencies_during(draw: Callable[[], Shown], buyer: Api) -> list[float]:
    """One visitor asks for the page without a pause, while one buyer orders without a pause."""
    # Another process, or the visitor would hold up the buyer's own timing.
    processes = multiprocessing.get_context("fork")
    has_enough, latencies = processes.Event(), []

    def visit() -> None:
        while not has_enough.is_set():
            _seconds(draw)

    visitor = processes.Process(target=visit)
    visitor.start()
    while visitor.is_alive():
        latencies += send(buyer, _A_BATCH, 1).latencies
        if len(latencies) >= _LEAST_ORDERS:
            has_enough.set()
    assert visitor.exitcode == 0
    return latencies


def _orders(latencies: list[float]) -> str:
    middle, slow = 1000 * median(latencies), 1000 * quantiles(latencies, n=100)[-1]
    return f"an order takes {middle:.1f} ms, and 99% at most {slow:.0f} ms"
