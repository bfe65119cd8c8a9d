"""A calendar of 1,000 servers in slots of a minute, booked 90 days ahead; and a large outage."""

import random
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext
from itertools import count, product
from statistics import fmean

import psutil

from benchmarks.options import Options, spread
from benchmarks.service.catalog import SERVERS, market_keys
from benchmarks.service.stage import stage
from daemon.config import Config
from daemon.ledger import Changes, Terms, make_ledger
from daemon.market import Booking
from daemon.market.schedule import Schedule
from daemon.protocol.times import timestamp
from tests.support.api import ApiDaemon
from tests.support.bench import NOON_US, Bench, call
from tests.support.buyer import extend, order
from tests.support.postgres import Postgres

KEYS = market_keys(60) | {"book_ahead": "90d", "extend": True}
_MINUTE_US, _DAY_SLOTS = 60_000_000, 1440
_COUNTS, _A_ROUND = (10_000, 100_000), 100


def coming_bookings(wanted: int, servers: int, first_slot: int) -> list[Booking]:
    """Spread evenly over 89 days. A hundred thousand fill about half of 1,000 servers."""
    draw, schedule, bookings = random.Random(0), Schedule(servers, 16 * _DAY_SLOTS), []
    schedule.advance(first_slot - 1)
    starts = sorted(first_slot + draw.randrange(89 * _DAY_SLOTS) for _ in range(wanted))
    for number, start in enumerate(starts):
        length = min(60 + int(draw.lognormvariate(4.8, 1.1)), 14 * _DAY_SLOTS)
        first, *more = schedule.free_servers(start, length, min(int(draw.paretovariate(1.6)), 16))
        terms = start, length, 10**7, length, tuple(more)
        bookings.append(Booking(f"client{number % 200}", str(number), first, *terms))
        schedule.add(bookings[-1])
    return bookings


def fill(config: Config, bookings: list[Booking], time_us: int = 0) -> None:
    with closing(make_ledger(config.ledger)) as ledger:
        ledger.connect(write=True)
        ledger.register({name: Terms.of(market) for name, market in config.markets.items()})
        ledger.assign(["gpu"], can_sell=True)
        tenure = ledger.take_tenure("gpu")
        for first in range(0, len(bookings), 1000):
            for booking in (some := bookings[first : first + 1000]):
                tenure.totals.count(booking)
            tenure.totals.published = tenure.totals.records
            ledger.commit([(tenure, Changes(some))], time_us)


def _config(url: str, **markets: object) -> Config:
    return Config.model_validate({"ledger": {"url": url}, "markets": markets})


def _requests(draw: random.Random) -> dict[str, Callable[[str], dict[str, object]]]:
    def date(days: int = 80) -> str:
        return timestamp(NOON_US + draw.randrange(600, days * _DAY_SLOTS) * _MINUTE_US)

    return {
        "an order for now": lambda job: order(job, draw.randint(60, 600)),
        "an order for a date": lambda job: order(job, 240, max_delay=0, start_at=date()),
        "an extension": lambda job: extend(job.replace("an extension", "an order for a date"), 720),
        # No start has room for it, so the search goes on through all the days that are left.
        "a search to the end": lambda job: order(
            job, 60, max_delay=0, start_at=date(2), size=SERVERS
        ),
    }


def orders(options: Options) -> None:
    """CPU time of a step with one request: the decision, the commit, the reply and the menu."""
    with ExitStack() as stack:
        benches = []
        for wanted in _COUNTS:
            config = _config(f"sqlite:///{stack.enter_context(stage())[0]}/ledger.db", gpu=KEYS)
            fill(config, coming_bookings(wanted, SERVERS, NOON_US // _MINUTE_US + 1))
            benches.append(stack.enter_context(Bench(config)))
        for label in _requests(random.Random()):
            rounds = [[_round(bench, label, seed) for bench in benches] for seed in options.seeds]
            few, many = (spread(side, ".2f") for side in zip(*rounds, strict=True))
            ratio = spread((large / small for small, large in rounds), ".2f")
            print(f"{label}: {few} ms with 10,000, {many} with 100,000, ratio {ratio}", flush=True)


def _round(bench: Bench, label: str, seed: int) -> float:
    make, times = _requests(random.Random(seed))[label], []
    for number in range(_A_ROUND):
        bench.clock.sleep(0.1)  # So that the step posts the menu too.
        bench.step(confirmed=[message.booking for message in bench.published if message.booking])
        bench.published.clear()
        bench.clock.sleep(0.1)
        inputs, began = (
            bench.inputs(calls=[call(make(f"{label} {seed} {number}"))]),
            time.process_time(),
        )
        output = bench.seller.step(inputs)
        times.append(1000 * (time.process_time() - began))
        bench.take(output)
        assert not hasattr(output.answers[0].result.reply, "code"), output.answers[0].result.reply
    return fmean(times)


def start(options: Options) -> None:
    with stage() as (folder, port):
        daemon, seconds, megabytes = ApiDaemon(folder, port, markets={"gpu": KEYS}), [], []
        first_slot = time.time_ns() // 1000 // _MINUTE_US + 60
        config = _config(f"sqlite:///{folder}/ledger.db", gpu=KEYS)
        fill(config, coming_bookings(_COUNTS[-1], SERVERS, first_slot))
        for seed in options.seeds:
            began = time.perf_counter()
            with daemon:
                seconds.append(time.perf_counter() - began)
                client = daemon.operator().client("load")
                for number in range(300):
                    assert client.ask(order(f"{seed}-{number}", 60))[0] == 201
                daemon.get("/")
                process = psutil.Process(daemon.process.pid)
                family = process, *process.children()
                megabytes.append(sum(each.memory_info().rss for each in family) / 2**20)
    print(f"100,000 coming bookings: ready after {spread(seconds, '.1f')} s")
    print(f"  memory, with its worker: {spread(megabytes, '.0f')} MB")


def outage(options: Options) -> None:
    """An outage on 100 of 200 servers. The longest step is how long other markets are held up."""
    for is_postgres, wanted in product((False, True), (8_000, 20_000)):
        with (
            stage("postgres") as (folder, _),
            Postgres() if is_postgres else nullcontext() as server,
        ):
            urls = (
                server.new_database() if server else f"sqlite:///{folder}/{n}.db" for n in count()
            )
            runs = [_apply_outage(next(urls), wanted) for _ in options.seeds]
        whole, longest = (spread(side, ".2f") for side in zip(*runs, strict=True))
        database = "PostgreSQL" if is_postgres else "SQLite"
        print(f"{wanted:,} bookings on {database}: {whole} s, longest step {longest} s", flush=True)


def _apply_outage(url: str, wanted: int) -> tuple[float, float]:
    keys = KEYS | {"servers": 200, "sizes": {"max": 200}}
    first_slot = NOON_US // _MINUTE_US + 1
    hourly = [
        Booking("client", str(n), n % 200, first_slot + n // 200 * 60, 60, 1, 60)
        for n in range(wanted)
    ]
    # Every fourth hour of the other servers is free, so that some move and the rest are cancelled.
    bookings = [
        each._replace(start_slot=each.start_slot + (each.server >= 100) * (n // 600) * 60)
        for n, each in enumerate(hourly)
    ]
    fill(_config(url, gpu=keys), bookings)
    with Bench(_config(url, gpu=keys)) as bench:
        out = _config(url, gpu=keys | {"outages": [{"servers": list(range(100))}]})
        began = time.perf_counter()
        bench.seller.reconfigure(out)
        steps = [time.perf_counter() - began]
        while (totals := bench.view().totals).moves + totals.cancellations < wanted // 2:
            bench.clock.sleep(0.1)
            began = time.perf_counter()
            bench.step()
            steps.append(time.perf_counter() - began)
    return sum(steps), max(steps)
