"""What slots of a minute cost, in a market that sells an hour to two weeks on 1,000 servers."""

import itertools
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import mean

import psutil

from benchmarks.options import Options, spread
from benchmarks.service.catalog import LOADS, SERVERS, fill_ledger, jobs_from, market_keys
from benchmarks.service.load import send_orders
from benchmarks.service.stage import stage
from daemon.config import Config
from daemon.service.selling.open_market import TICK_SECONDS
from daemon.service.selling.step import StepInput, StepOutput
from tests.support.bench import NOON_US, Bench
from tests.support.daemon import Daemon
from tests.support.programs import wait_until

_MINUTE, _HOUR = 60, 3600
_ORDERS_A_ROUND = 200
_BURST_ORDERS = 10_000  # Enough to make a refit due.


class Trial:
    """The daemon's selling step on a real ledger, with a clock that skips to the next job."""

    def __init__(self, folder: Path, slot_seconds: int, jobs_an_hour: float) -> None:
        path, self._slot_seconds = folder / f"{slot_seconds}.db", slot_seconds
        fill_ledger(path, slot_seconds, jobs_an_hour, NOON_US)
        settings = {"ledger": {"url": f"sqlite:///{path}"}}
        config = Config.model_validate(settings | {"markets": {"gpu": market_keys(slot_seconds)}})
        self.bench, self._jobs = Bench(config), jobs_from(NOON_US, jobs_an_hour, seed=1)
        self.order_ms: list[float] = []
        self.slot_ms: list[float] = []
        self.busy: list[float] = []
        # The bench runs refits too, which a daemon leaves to its worker.
        self._step, self.bench.seller.step = self.bench.seller.step, self._timed_step
        self._step_ms = 0.0

    def _timed_step(self, inputs: StepInput) -> StepOutput:
        began = time.process_time()
        output = self._step(inputs)
        self._step_ms = 1000 * (time.process_time() - began)
        return output

    def sell_round(self) -> None:
        bench, orders, slots = self.bench, [], []
        for job in itertools.islice(self._jobs, _ORDERS_A_ROUND):
            slot = bench.clock.wall // (self._slot_seconds * 10**6)
            bench.clock.sleep(max((job.arrives_us - bench.clock.wall) / 1e6, 2 * TICK_SECONDS))
            confirmed = [message.booking for message in bench.published if message.booking]
            bench.published.clear()
            bench.step(confirmed=confirmed)
            if bench.clock.wall // (self._slot_seconds * 10**6) > slot:
                slots.append(self._step_ms)
            bench.clock.sleep(2 * TICK_SECONDS)  # So that the order's step posts the menu too.
            reply = bench.ask(job.request(self._slot_seconds), job.client)
            assert reply["type"] in ("booked", "declined"), reply
            orders.append(self._step_ms)
        self.order_ms.append(mean(orders))
        self.slot_ms += slots
        self.busy.append(bench.view().servers_taken / SERVERS)


def order(options: Options) -> None:
    """An order alone in its step: the decision, the commit, the reply and the new menu."""
    for label, jobs_an_hour in LOADS.items():
        with stage() as (folder, _):
            trials = [Trial(folder, seconds, jobs_an_hour) for seconds in (_MINUTE, _HOUR)]
            with trials[0].bench, trials[1].bench:
                for _, trial in itertools.product(options.seeds, trials):
                    trial.sell_round()
        ratios = map(float.__truediv__, trials[0].order_ms, trials[1].order_ms)
        print(f"{label}: an order takes {spread(ratios, '.2f')} times the CPU time of hourly slots")
        for name, trial in zip(("a minute", "an hour"), trials, strict=True):
            print(
                f"  slots of {name}: {spread(trial.order_ms, '.2f')} ms an order,"
                f" {mean(trial.slot_ms):.2f} ms as a slot begins, {mean(trial.busy):.0%} busy",
                flush=True,
            )


@contextmanager
def full_daemon() -> Iterator[tuple[Daemon, int, int]]:
    """A daemon that is not started yet, its broker's port, and how many bookings it holds."""
    with stage() as (folder, port):
        held = fill_ledger(
            folder / "ledger.db", _MINUTE, LOADS["overloaded"], time.time_ns() // 1000
        )
        markets = {"gpu": market_keys(_MINUTE)}
        yield (
            Daemon(folder, port, ledger={"url": "sqlite:///ledger.db"}, markets=markets),
            port,
            held,
        )


def start(options: Options) -> None:
    with full_daemon() as (daemon, _, held):
        seconds = []
        for _ in options.seeds:
            began = time.perf_counter()
            with daemon:
                seconds.append(time.perf_counter() - began)
                assert daemon.metric("slotprice_phase", phase="exploit") == 1
    print(f"{held:,} bookings to come and a full history: ready in {spread(seconds, '.1f')} s")


def memory(_: Options) -> None:
    requests = (job.request(_MINUTE) for job in jobs_from(0, 1, seed=1))
    with full_daemon() as (daemon, port, _), daemon:
        run = send_orders(port, ["gpu"], _BURST_ORDERS, 16, orders=requests)
        refits = "slotprice_refit_duration_seconds_count"
        wait_until(lambda: time.sleep(0.2) or daemon.metric(refits), "a refit", seconds=100)
        assert daemon.get("/")[0] == 200
        process = psutil.Process(daemon.process.pid)
        own, worker = map(_peak_megabytes, (process, *process.children()))
    print(f"At their peaks: the daemon {own:.0f} MB and its worker {worker:.0f} MB,", end=" ")
    print(f"{own + worker:.0f} MB in all, at {run.per_second:,.0f} orders a second")


def _peak_megabytes(process: psutil.Process) -> float:
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(kibibytes) * 1024 / 1e6
