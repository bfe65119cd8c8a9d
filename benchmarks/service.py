"""The daemon as a process, on Mosquitto, with durable commits.

python -m benchmarks.service [throughput] [latency] [memory] [restart] [replicas] [markets]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks.service_load import send_orders
from daemon.ledger import Changes, SqliteLedger, Terms
from daemon.market import Booking
from tests.support.brokers import mosquitto
from tests.support.daemon import KNOWN_DEMAND, Daemon, market
from tests.support.postgres import Postgres
from tests.support.programs import wait_until

ROUNDS = 5
_IDLE_SECONDS = 10
# Enough capacity that about half of thousands of orders a second are booked.
POOL = market(slot_seconds=0.01, servers=100)
LARGE = market(
    slot_seconds=0.01,
    lengths=list(range(1, 33)),
    max_delay=95,
    prices={"min": 1, "max": 100, "step": 1},
    servers=10,
)


@contextmanager
def echo_service(port: int) -> Iterator[None]:
    command = [sys.executable, "-m", "benchmarks.service_echo", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield
        finally:
            process.kill()


def throughput(folder: Path, port: int) -> None:
    pools = {"mixed": POOL, "sold": POOL | {"servers": 400}}
    with echo_service(port), Daemon(folder, port, markets=pools):
        for name in pools:
            generous = name == "sold"
            send_orders(port, [name], 5000, 64, generous=generous)
            pairs = [
                [send_orders(port, [to], 10_000, 64, generous=generous) for to in ("echo", name)]
                for _ in range(ROUNDS)
            ]
            ratios = sorted(ours.per_second / echo.per_second for echo, ours in pairs)
            echo, ours = (
                median(run.per_second for run in runs) for runs in zip(*pairs, strict=True)
            )
            print(
                f"64 in flight, {pairs[-1][1].mix}: {ours:.0f} a second, echo {echo:.0f},"
                f" ratio {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            )


def latency(folder: Path, port: int) -> None:
    def compare(label: str, name: str, keep: Callable[[], bool]) -> None:
        echo, ours = [], []
        for _ in range(2 * ROUNDS):
            echo += send_orders(port, ["echo"], 1000, 1).latencies
            run = send_orders(port, [name], 1000, 1, keep_latency=keep)
            ours += run.latencies
        (echo50, echo99), (p50, p99) = (np.percentile(x, [50, 99]) * 1000 for x in (echo, ours))
        print(
            f"1 in flight, {label} ({len(ours)} orders; {run.mix}): p99 {p99:.2f} ms, echo"
            f" {echo99:.2f}, ratio {p99 / echo99:.1f}; median {p50:.2f} ms, echo {echo50:.2f}"
        )

    with echo_service(port):
        with Daemon(folder, port, markets={"pool": POOL | {"servers": 20}}):
            send_orders(port, ["pool"], 5000, 8)
            compare("all orders", "pool", lambda: True)
        with Daemon(folder, port, markets={"large": LARGE}) as daemon:
            while not (workers := psutil.Process(daemon.process.pid).children()):
                send_orders(port, ["large"], 50, 1)
            compare("during refits", "large", lambda: workers[0].status() == psutil.STATUS_RUNNING)


def memory(folder: Path, port: int) -> None:
    with Daemon(folder, port, markets={"pool": POOL}) as daemon:
        for tenth in range(1, 11):
            run = send_orders(port, ["pool"], 100_000, 64)
            megabytes = psutil.Process(daemon.process.pid).memory_info().rss / 1e6
            print(
                f"{tenth * 100_000:>9,} orders: {megabytes:.1f} MB, {run.per_second:.0f} a second"
            )


def restart(folder: Path, port: int) -> None:
    for count in (100_000, 1_000_000):
        path = folder / f"{count}.db"
        _fill(path, count)
        seconds = []
        for _ in range(ROUNDS):
            began = time.perf_counter()
            with Daemon(folder, port, ledger={"url": f"sqlite:///{path}"}) as daemon:
                seconds.append(time.perf_counter() - began)
                assert daemon.metric("slotprice_bookings_total") == count
        with Daemon(folder, port, ledger={"url": f"sqlite:///{path}"}) as daemon:
            daemon.stop()  # A killed daemon would keep the market from the next ledger.
        print(f"{count:>9,} bookings: ready {median(seconds):.2f} s after a start from SIGKILL")


def _fill(path: Path, count: int) -> None:
    first_slot = int(time.time() // 60) + 5 - count
    with closing(SqliteLedger(path)) as ledger:
        ledger.connect(write=True)
        ledger.register({"gpu": Terms(60_000_000, "USD")})
        account = ledger.open_account("gpu")
        totals = account.totals
        for start in range(first_slot, first_slot + count, 10_000):
            slots = range(start, start + 10_000)
            bookings = [Booking("load", str(slot), 0, slot, 1, 1_000_000, 1) for slot in slots]
            for booking in bookings:
                totals.count(booking)
            totals.published = totals.records
            ledger.commit([(account, Changes(bookings=bookings))])


def replicas(folder: Path, port: int) -> None:
    pools = {name: POOL | {"servers": 25} for name in "abcd"}
    for count in (1, 2):
        with Postgres() as database, ExitStack() as stack:
            settings = {"markets": pools, "ledger": {"url": database.url()}}
            daemons = [
                stack.enter_context(Daemon(folder, port, f"replica{number}", **settings))
                for number in range(count)
            ]
            for daemon in daemons:
                wait_until(
                    lambda d=daemon, n=4 / count: d.metric("slotprice_market_info") == n, "a spread"
                )
                daemon.wait_ready()
            runs = [send_orders(port, list(pools), 10_000, 64) for _ in range(ROUNDS)]
            rate = median(run.per_second for run in runs)
            print(f"{count} on PostgreSQL, 4 markets, {runs[-1].mix}: {rate:.0f} a second")
            for daemon in daemons:
                daemon.stop()  # A killed daemon would keep its markets from the next ledger.


def markets(folder: Path, port: int) -> None:
    """What one more idle market with a policy costs."""
    costs = []
    for count in (1, 101):
        idle = {f"m{number}": market(learning=KNOWN_DEMAND) for number in range(count)}
        with Daemon(folder, port, markets=idle) as daemon:
            process = psutil.Process(daemon.process.pid)
            opening = sum(process.cpu_times()[:2])
            time.sleep(_IDLE_SECONDS)
            idling = (sum(process.cpu_times()[:2]) - opening) / _IDLE_SECONDS
            series = sum(not line.startswith("#") for line in daemon.get("/metrics")[1].split("\n"))
            costs.append(np.array([opening, idling, process.memory_info().rss / 1e6, series]))
    opening, idling, megabytes, series = (costs[1] - costs[0]) / 100
    print(
        f"a market: {opening * 1000:.0f} ms of CPU to open, {idling:.3%} of a core while idle,"
        f" {megabytes:.2f} MB, {series:.0f} series"
    )


def main() -> None:
    every = (throughput, latency, memory, restart, replicas, markets)
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        # Not /tmp, which is often in memory, where a durable commit costs nothing.
        with tempfile.TemporaryDirectory(dir="/var/tmp") as text, mosquitto(Path(text)) as broker:
            parts[name](Path(text), broker.port)


if __name__ == "__main__":
    main()
