"""The daemon with durable commits, in turn with bare echo services on the same Mosquitto."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import psutil

from benchmarks.options import Options, spread
from benchmarks.service.echo import ECHOES
from benchmarks.service.load import send_orders, small_orders
from benchmarks.service.stage import POOL, stage
from tests.support.daemon import Daemon, market
from tests.support.postgres import Postgres
from tests.support.programs import wait_until

LARGE = market(
    slot_seconds=0.01,
    lengths=list(range(1, 33)),
    max_delay=95,
    prices={"min": 1, "max": 100, "step": 1},
    servers=10,
)


@contextmanager
def echo_service(port: int, name: str) -> Iterator[None]:
    command = [sys.executable, "-m", "benchmarks.service.echo", name, str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield
        finally:
            process.kill()


def throughput(options: Options) -> None:
    pools = {"mixed": POOL, "sold": POOL | {"servers": 600}}
    with stage() as (folder, port), ExitStack() as stack:
        for echo in ECHOES:
            stack.enter_context(echo_service(port, echo))
        stack.enter_context(Daemon(folder, port, markets=pools))
        for name in pools:
            orders = small_orders(generous=name == "sold")
            send_orders(port, [name], 5000, 64, orders=orders)
            rounds = [
                {to: send_orders(port, [to], 10_000, 64, orders=orders) for to in (*ECHOES, name)}
                for _ in options.seeds
            ]
            ours = spread((runs[name].per_second for runs in rounds), ",.0f")
            print(f"64 in flight, {rounds[-1][name].mix}: {ours} a second")
            for echo in ECHOES:
                theirs = spread((runs[echo].per_second for runs in rounds), ",.0f")
                ratios = (runs[name].per_second / runs[echo].per_second for runs in rounds)
                print(f"  the {echo} echo: {theirs}, ratio {spread(ratios, '.2f')}", flush=True)


def latency(options: Options) -> None:
    def compare(label: str, name: str, keep: Callable[[], bool]) -> None:
        echoes, ours = [], []
        for _ in options.seeds:
            echoes.append(send_orders(port, ["aiomqtt"], 2000, 1).latencies)
            ours.append([])
            while len(ours[-1]) < 1000:
                run = send_orders(port, [name], 2000, 1, keep_latency=keep)
                ours[-1] += run.latencies
        print(f"1 in flight, {label} ({run.mix})")
        for percent in (50, 99):
            echo, own = (
                np.array([np.percentile(each, percent) * 1000 for each in side])
                for side in (echoes, ours)
            )
            print(
                f"  p{percent}: {spread(own, '.2f')} ms, the aiomqtt echo {spread(echo, '.2f')},"
                f" ratio {spread(own / echo, '.1f')}",
                flush=True,
            )

    with stage() as (folder, port), echo_service(port, "aiomqtt"):
        with Daemon(folder, port, markets={"pool": POOL | {"servers": 20}}):
            send_orders(port, ["pool"], 5000, 8)
            compare("all orders", "pool", lambda: True)
        with Daemon(folder, port, markets={"large": LARGE}) as daemon:
            while not (workers := psutil.Process(daemon.process.pid).children()):
                send_orders(port, ["large"], 50, 1)
            compare("during refits", "large", lambda: workers[0].status() == psutil.STATUS_RUNNING)


def replicas(options: Options) -> None:
    pools = {name: POOL | {"servers": 25} for name in "abcd"}
    for count in (1, 2):
        with stage("postgres") as (folder, port), Postgres() as database, ExitStack() as stack:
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
            runs = [send_orders(port, list(pools), 10_000, 64) for _ in options.seeds]
            rate = spread((run.per_second for run in runs), ",.0f")
            print(f"{count} on PostgreSQL, 4 markets, {runs[-1].mix}: {rate} a second")
