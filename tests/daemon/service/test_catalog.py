"""A market that sells anything from an hour to two weeks, priced from its rate."""

import json
import re
import runpy
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.protocol.tariff import price_job
from tests.support import brokers
from tests.support.bench import Bench, make_config
from tests.support.buyer import Buyer, order
from tests.support.daemon import KNOWN_DEMAND
from tests.support.programs import REPO
from tests.support.runner import shop

best_offer = runpy.run_path(REPO / "examples" / "job_broker.py")["best_offer"]
RATES = {"today": 2.40, "min": 0.60, "max": 9.60}
FIXED = dict.fromkeys(RATES, 2.40)
TERMS = {"slot_seconds": 60, "lengths": {"min": "1h", "max": "14d"}, "max_delay": "2d"}
HOUR, FOUR_DAYS, TWO_DAYS = 60, 5_760, 2_880


def gpu(per_hour, **keys):
    return {"gpu": TERMS | {"servers": 1_000, "per_hour": per_hour} | keys}


@pytest.fixture
def mosquitto(tmp_path):
    with brokers.mosquitto(tmp_path) as server:
        yield server


def price(buyer, job, length, **more):
    booked = buyer.order(job, length, "100000", TWO_DAYS, **more)
    assert booked["length"] == length
    return Decimal(booked["price"])


def test_one_market_sells_an_hour_and_four_days_at_todays_rate(mosquitto, make_daemon):
    daemon = make_daemon(mosquitto, markets=gpu(RATES, servers=2)).start()
    with Buyer(mosquitto.port) as buyer:
        assert price(buyer, "hour", HOUR) == Decimal("2.40")
        assert price(buyer, "days", FOUR_DAYS) == Decimal("230.40")
    assert [Decimal(row["price"]) for row in daemon.export()] == [Decimal("2.4"), Decimal("230.4")]


def test_a_fixed_price_holds_whatever_buyers_do_and_shows_everywhere(mosquitto, make_daemon):
    daemon = make_daemon(mosquitto, markets=gpu(FIXED, sizes={"max": 32})).start()
    for number in range(30):
        with Buyer(mosquitto.port, f"client-{number}") as buyer:
            assert buyer.order("low", HOUR, "2.39")["reason"] == "price"
            assert price(buyer, "job", HOUR + number) == Decimal("0.04") * (HOUR + number)
    job = "--for", "100h", "--size", 3
    assert "Any length from 1h to 14d is on sale" in shop(mosquitto, "menu").stdout
    assert re.search(r" 3 +4d4h +720.00 +2.40\n", shop(mosquitto, "menu", *job).stdout)
    declined = shop(mosquitto, "buy", *job, "--max-price", "719.99").stdout
    assert re.search(r"On offer for this job:\n.*\n.* 720.00 ", declined)
    booked = shop(mosquitto, "buy", *job, "--max-price", "2.40/h").stdout
    assert "for 4d4h." in booked
    assert "Price: 720.00 USD, or 2.40 per server and hour." in booked
    assert {sample.value for sample in daemon.samples("slotprice_price_per_hour")} == {2.4}
    page = daemon.get("/")[1]
    assert "The price is fixed" in page
    assert "Any length and size in between is on sale too." in page


def test_a_changed_rate_takes_effect_at_a_reload_after_many_orders(mosquitto, make_daemon):
    daemon = make_daemon(mosquitto, markets=gpu(RATES)).start()
    for number in range(40):
        with Buyer(mosquitto.port, f"client-{number}") as buyer:
            for job in range(10):
                buyer.order(f"job-{job}", HOUR, str(1 + (number + job) % 4))
    with Buyer(mosquitto.port) as buyer:
        for today in (4.80, 1.20):
            reloaded = daemon.reload(markets=gpu(RATES | {"today": today}))
            assert reloaded["changed"] == ["markets.gpu.per_hour.today"]
            assert float(price(buyer, f"at-{today}", FOUR_DAYS)) == pytest.approx(96 * today)


JOBS = st.tuples(
    st.integers(1, 12), st.integers(1, 3_000), st.sampled_from([0, 1, 40]), st.booleans()
)
CATALOGS = st.fixed_dictionaries(
    {
        "lengths": st.sampled_from([{"min": 7, "max": 3_000}, {"max": 3_000}, [7, 100, 3_000]]),
        "sizes": st.sampled_from([{"max": 12}, {"min": 3, "max": 12}, [1, 5, 12]]),
        "prices": st.sampled_from([None, {"min": 0.05, "max": 600, "step": 0.15}]),
        "starts": st.integers(1, 2),
        "learning": st.sampled_from([{}, KNOWN_DEMAND]),
    }
).filter(lambda keys: dict in (type(keys["lengths"]), type(keys["sizes"])))


@settings(max_examples=30)
@given(CATALOGS, st.lists(JOBS, min_size=8, max_size=20))
def test_a_job_is_charged_what_a_reader_works_out_from_the_menu(tmp_path_factory, keys, jobs):
    url = f"sqlite:///{tmp_path_factory.mktemp('ledger')}/ledger.db"
    rates = {"today": 2.47, "min": 0.6, "max": 9.6}
    config = make_config(url, **keys, servers=24, max_delay="2d", per_hour=rates)
    with Bench(config) as bench:
        for number, (size, length, minutes_later, asks_first) in enumerate(jobs):
            bench.clock.sleep(60 * minutes_later)
            bench.settle()
            job, client = f"job-{number}", f"client-{number}"
            menu = json.loads(bench.session.broker.retained["gpu"])
            request = order(job, length, "100000", TWO_DAYS, size=size)
            if asks_first:
                menu = bench.ask({"type": "arrival", "job": job}, client)
                if not (offer := best_offer(menu, size, length, Decimal(100_000), TWO_DAYS)):
                    continue
                request = {"type": "accept", "job": job, "quote": menu["quote"], "length": length}
                request |= offer
            reply = bench.ask(request, client)
            if reply["type"] != "booked":
                assert best_offer(menu, size, length, Decimal(100_000), TWO_DAYS) is None
                continue
            delay = menu["delay"] + minutes(menu["start"], reply["start"])
            charged = reply["size"], reply["length"], Decimal(reply["price"]) * 10**6
            assert price_job(menu["tariff"], size, length, delay) == charged


def minutes(since, until):
    return (datetime.fromisoformat(until) - datetime.fromisoformat(since)) // timedelta(minutes=1)
