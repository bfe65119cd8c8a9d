"""Orders over HTTP, beside a bare echo on the same server library, and on a very long journal."""

import asyncio
import json
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median

from benchmarks.options import Options, spread
from benchmarks.service.load import Run, small_orders
from benchmarks.service.stage import POOL, stage
from daemon.ledger import Changes, SqliteLedger, Terms
from daemon.market import Booking
from tests.support.api import Api, ApiDaemon
from tests.support.programs import free_port

_SLOT_US, _SALES_A_COMMIT = 10_000, 10_000


def send(api: Api, count: int, in_flight: int, path: str | None = None) -> Run:
    """Orders, or else reads of that path, over connections that are kept open."""
    run, tag, orders = Run(), secrets.token_hex(4), small_orders()
    numbers, port = iter(range(count)), int(api.url.rpartition(":")[2])

    async def buyer() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for number in numbers:
            line = f"GET {path}" if path else f"PUT /v1/markets/gpu/bookings/{tag}-{number}"
            body = "" if path else json.dumps(next(orders))
            began = time.perf_counter()
            writer.write(
                f"{line} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer {api.token}\r\n"
                f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
            )
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"Content-Length: ")[2].split()[0]))
            run.latencies.append(time.perf_counter() - began)
            run.replies[head.split()[1].decode()] += 1
        writer.close()

    async def crowd() -> None:
        await asyncio.gather(*(buyer() for _ in range(in_flight)))

    began = time.perf_counter()
    asyncio.run(crowd())
    run.seconds = time.perf_counter() - began
    assert run.replies.keys() <= {"200", "201", "409"}, run.replies
    return run


@contextmanager
def echo_service() -> Iterator[Api]:
    port = free_port()
    command = [sys.executable, "-m", "benchmarks.service.echo", "aiohttp", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield Api(f"http://127.0.0.1:{port}", "slp_" + 43 * "x")
        finally:
            process.kill()


def throughput(options: Options) -> None:
    limits = {"requests_per_client_second": 10**6}
    with (
        stage() as (folder, _),
        echo_service() as echo,
        ApiDaemon(folder, markets={"gpu": POOL}, limits=limits) as daemon,
    ):
        client = daemon.operator().client("load")
        send(client, 5000, 64)
        rounds = [(send(echo, 10_000, 64), send(client, 10_000, 64)) for _ in options.seeds]
    echoed, ours = ([run.per_second for run in side] for side in zip(*rounds, strict=True))
    print(f"64 in flight, {rounds[-1][1].mix}: {spread(ours, ',.0f')} a second")
    ratios = map(float.__truediv__, ours, echoed)
    print(f"  the aiohttp echo: {spread(echoed, ',.0f')}, ratio {spread(ratios, '.2f')}")


def journal(options: Options) -> None:
    """All of the entries are those of the one client that orders, and it has a credit limit."""
    with ExitStack() as stack:
        clients = []
        for entries in (_SALES_A_COMMIT, 1_000_000):
            folder, _ = stack.enter_context(stage())
            _fill(folder / "ledger.db", entries)
            operator = stack.enter_context(ApiDaemon(folder, markets={"gpu": POOL})).operator()
            operator.admin("set-client", client="load", credit_limit=10**9)
            clients.append(operator.client("load"))
            send(clients[-1], 2000, 8)
        for label, path in (("an order", None), ("a balance", "/v1/account")):
            rounds = [
                [1000 * median(send(client, 500, 1, path).latencies) for client in clients]
                for _ in options.seeds
            ]
            few, many = (spread(side, ".2f") for side in zip(*rounds, strict=True))
            ratio = spread((large / small for small, large in rounds), ".2f")
            print(f"{label}: {few} ms with 10,000 entries, {many} with a million, ratio {ratio}")


def _fill(path: Path, count: int) -> None:
    first_slot = time.time_ns() // 1000 // _SLOT_US - count
    with closing(SqliteLedger(path)) as ledger:
        ledger.connect(write=True)
        ledger.register({"gpu": Terms(_SLOT_US, "USD")})
        tenure = ledger.take_tenure("gpu")
        for start in range(first_slot, first_slot + count, _SALES_A_COMMIT):
            slots = range(start, start + _SALES_A_COMMIT)
            sales = [Booking("load", str(slot), 0, slot, 1, 1_000_000, 1) for slot in slots]
            for sale in sales:
                tenure.totals.count(sale)
            tenure.totals.published = tenure.totals.records
            ledger.commit([(tenure, Changes(sales))], start * _SLOT_US)
