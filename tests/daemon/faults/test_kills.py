"""For a long run: KILLS=200 make test ARGS='-k sigkill --timeout 14400'"""

import itertools
import os
import random
import signal
import time
from contextlib import nullcontext
from decimal import Decimal

import pytest

from tests.support.api import ApiDaemon
from tests.support.brokers import mosquitto
from tests.support.business import Business
from tests.support.crowd import market_of_offers
from tests.support.daemon import market


def markets(out):
    # On a busy machine, a quote for a shorter slot is stale before it is accepted.
    pace = {"slot_seconds": 0.1}
    return {"gpu": market_of_offers(out, **pace), "plain": market(servers=8, **pace)}


def test_sigkill_under_load_breaks_no_promise(tmp_path, ledger_url):
    """Each start finds other servers out, and so does a reload that the kill may cut short."""
    ledger, draw = {"url": ledger_url, "lease_seconds": 1}, random.Random(0)
    least_kills = int(os.environ.get("KILLS", 4))
    with (
        mosquitto(tmp_path) as broker,
        ApiDaemon(tmp_path, broker.port, markets=markets([]), ledger=ledger) as daemon,
    ):
        crowd = Business(broker.port, [daemon], markets([]), jobs_at_once=2, offers=["gpu"])
        crowd.add_operators()
        with crowd:
            for kills in itertools.count(1):
                out, more = [crowd.book_ahead("gpu"), draw.randrange(8)], draw.randrange(8)
                configured = out * (kills % 2)  # Or else they are blocked by a command.
                daemon.reload(markets=markets(configured))
                with crowd.outage(out) if configured else crowd.block("gpu", out):
                    with crowd.pause("plain") if kills % 4 == 3 else nullcontext():
                        time.sleep(draw.uniform(0, 0.2))
                        daemon.rewrite(markets=markets([*configured, more]))
                        daemon.process.send_signal(signal.SIGHUP)
                        time.sleep(draw.uniform(0, 0.05))
                        daemon.kill()
                        daemon.start()
                    with crowd.outage([more]):
                        crowd.wait_for_bookings(2)
                if kills >= least_kills and crowd.has_seen_every_kind() and crowd.http_sales:
                    break
        rows = crowd.audit(daemon)
        for metric, column in (("revenue", "price"), ("refunds", "refund")):
            total = sum(Decimal(row[column]) for row in rows)
            assert daemon.metric(f"slotprice_{metric}_total") == pytest.approx(
                float(total), abs=1e-6
            )
    print(f"{kills} kills: audited {crowd.kinds()} and {len(crowd.books.entries)} entries")
