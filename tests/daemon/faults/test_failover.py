"""Three real daemons on one PostgreSQL, under load. Run with -s to see the time to resume."""

import random
import signal
import time
from collections import Counter
from decimal import Decimal

import pytest

from tests.support.brokers import mosquitto
from tests.support.crowd import Crowd, market_of_offers
from tests.support.daemon import KNOWN_DEMAND, market
from tests.support.postgres import Postgres
from tests.support.programs import wait_until


def markets(out=()):
    offers = market_of_offers(out, servers=8, learning=KNOWN_DEMAND)
    # Even on a slow machine, some of these bookings have not begun when an outage comes.
    slow = offers | {"slot_seconds": 0.4}
    return {"a": offers, "b": slow, "c": market(slot_seconds=0.02, learning=KNOWN_DEMAND)}


@pytest.fixture
def database():
    with Postgres() as server:  # Its own, since it is restarted.
        yield server


def sold_by(daemon):
    return [sample.labels["market"] for sample in daemon.samples("slotprice_revenue_total")]


def wait_for_spread(daemons):
    def is_even():
        sold = [sold_by(daemon) for daemon in daemons]
        once = Counter(name for names in sold for name in names) == Counter(list(markets()))
        return once and max(map(len, sold)) - min(map(len, sold)) <= 1

    wait_until(is_even, "an even spread of the markets")


def test_replicas_survive_a_kill_a_freeze_a_database_restart_and_a_stop(
    tmp_path, database, make_daemon
):
    def resumes(after):
        began = time.monotonic()
        time.sleep(0.2)  # Replies that were already on their way prove nothing.
        crowd.wait_for_bookings(1)
        print(f"every market sold again {time.monotonic() - began:.1f} s after {after}")

    def take_out(*servers):
        for daemon in daemons:
            daemon.reload(markets=markets(servers))
        return crowd.outage(servers)

    with mosquitto(tmp_path) as broker:
        settings = {"markets": markets(), "ledger": {"url": database.url()}}
        daemons = [make_daemon(broker, name=f"replica{n}", **settings).spawn() for n in range(3)]
        wait_for_spread(daemons)
        killed, frozen, stopped = daemons
        with Crowd(broker.port, markets=markets(), clients=1, offers=["a", "b"]) as crowd:
            crowd.wait_for_bookings()
            draw = random.Random(0)
            while not crowd.has_seen_every_kind():
                with take_out(crowd.book_ahead("b"), *draw.sample(range(8), 2)):
                    crowd.wait_for_bookings()

            with take_out(0, 1):
                killed.kill()
                resumes("SIGKILL of an owner")
                killed.start()
                wait_for_spread(daemons)

            with take_out(2):
                frozen.process.send_signal(signal.SIGSTOP)
                resumes("SIGSTOP of an owner")
                wait_for_spread([killed, stopped])
                frozen.process.send_signal(signal.SIGCONT)
                resumes("its SIGCONT")
                wait_for_spread(daemons)

            with take_out(0, 3, 4):
                database.kill()
                stopped.wait_ready(False)
                database.start()
                resumes("the database came back")
                wait_for_spread(daemons)

            with take_out(1):
                assert stopped.stop() == 0
                resumes("SIGTERM of an owner")
        rows = crowd.audit(killed)
        wait_for_spread([killed, frozen])
        for metric, column in (("revenue", "price"), ("refunds", "refund")):
            total = sum(each.metric(f"slotprice_{metric}_total") for each in (killed, frozen))
            assert total == sum(Decimal(row[column]) for row in rows)
