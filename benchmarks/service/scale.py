"""The daemon with a long history, and with many markets."""

import signal
import time
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.options import Options, spread
from benchmarks.service.load import send_orders
from benchmarks.service.stage import POOL, stage
from daemon.ledger import Changes, SqliteLedger, Terms
from daemon.market import Booking
from tests.support.daemon import KNOWN_DEMAND, Daemon, market
from tests.support.postgres import Postgres
from tests.support.programs import wait_until

_MANY_MARKETS = 1_000
# A round of the idle daemon spans whole slots, since each market posts a menu in each.
_IDLE_SLOT_SECONDS, _FEW_IDLE_SECONDS = 60, 5


def memory(_: Options) -> None:
    with stage() as (folder, port), Daemon(folder, port, markets={"pool": POOL}) as daemon:
        for orders in range(100_000, 400_000, 100_000):
            send_orders(port, ["pool"], 100_000, 64)
            megabytes = psutil.Process(daemon.process.pid).memory_info().rss / 1e6
            print(f"{orders:,} orders: {megabytes:.0f} MB", flush=True)


def restart(options: Options) -> None:
    for count in (100_000, 1_000_000):
        with stage() as (folder, port):
            _fill(folder / "ledger.db", count)
            seconds = []
            for _ in options.seeds:
                began = time.perf_counter()
                with Daemon(folder, port, ledger={"url": "sqlite:///ledger.db"}) as daemon:
                    seconds.append(time.perf_counter() - began)
                    assert daemon.metric("slotprice_bookings_total") == count
        print(f"{count:,} bookings: ready {spread(seconds, '.1f')} s after a start from SIGKILL")


def _fill(path: Path, count: int) -> None:
    first_slot = int(time.time() // 60) + 5 - count
    with closing(SqliteLedger(path)) as ledger:
        ledger.connect(write=True)
        ledger.register({"gpu": Terms(60_000_000, "USD")})
        tenure = ledger.take_tenure("gpu")
        totals = tenure.totals
        for start in range(first_slot, first_slot + count, 10_000):
            slots = range(start, start + 10_000)
            bookings = [Booking("load", str(slot), 0, slot, 1, 1_000_000, 1) for slot in slots]
            for booking in bookings:
                totals.count(booking)
            totals.published = totals.records
            ledger.commit([(tenure, Changes(bookings=bookings))])


def _idle_markets(count: int) -> dict[str, object]:
    keys = market(slot_seconds=_IDLE_SLOT_SECONDS, learning=KNOWN_DEMAND)
    return {f"m{number}": keys for number in range(count)}


def idle(options: Options) -> None:
    for count, seconds in ((1, _FEW_IDLE_SECONDS), (_MANY_MARKETS, _IDLE_SLOT_SECONDS)):
        with (
            stage() as (folder, port),
            Daemon(folder, port, markets=_idle_markets(count)) as daemon,
        ):
            process, shares = psutil.Process(daemon.process.pid), []
            time.sleep(_FEW_IDLE_SECONDS)
            for _ in options.seeds:
                before = sum(process.cpu_times()[:2])
                time.sleep(seconds)
                shares.append(100 * (sum(process.cpu_times()[:2]) - before) / seconds)
            megabytes = process.memory_info().rss / 1e6
            series = sum(
                not line.startswith("#") for line in daemon.get("/metrics")[1].splitlines()
            )
        print(
            f"Idle, {count:,} open: {spread(shares, '.2f')}% of a core, {megabytes:.0f} MB,"
            f" {series:,} series",
            flush=True,
        )


def takeover(options: Options) -> None:
    """Of two replicas one ends, with half of the markets, and the other sells them all."""
    for count in (2, 2 * _MANY_MARKETS):
        seconds: dict[signal.Signals, list[float]] = {signal.SIGTERM: [], signal.SIGKILL: []}
        with stage("postgres") as (folder, port), Postgres() as database:
            settings = {"markets": _idle_markets(count), "ledger": {"url": database.url()}}
            with Daemon(folder, port, "stays", **settings) as stays:
                for _ in options.seeds:
                    for ending, times in seconds.items():
                        with Daemon(folder, port, "ends", **settings) as ends:
                            times.append(_hand_over(ends, stays, ending, count // 2))
        for ending, times in seconds.items():
            print(f"{count // 2:,} after {ending.name}: {spread(times, '.1f')} s", flush=True)


def _hand_over(ends: Daemon, stays: Daemon, ending: signal.Signals, markets: int) -> float:
    def opened(daemon: Daemon) -> int:
        return daemon.log().count('"market open"') - daemon.log().count('"market closed here"')

    def wait_to_sell(daemon: Daemon, count: int) -> None:
        wait_until(lambda: time.sleep(0.05) or opened(daemon) == count, "the markets", seconds=300)
        daemon.wait_ready()

    wait_to_sell(stays, markets)
    wait_to_sell(ends, markets)
    began = time.perf_counter()
    ends.process.send_signal(ending)
    wait_to_sell(stays, 2 * markets)
    seconds = time.perf_counter() - began
    ends.log_path.unlink()
    return seconds
