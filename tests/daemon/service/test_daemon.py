"""The daemon as a process, through a real broker."""

import asyncio
import json
import runpy
import subprocess
import sys
from argparse import Namespace
from decimal import Decimal

import paho.mqtt.client as paho
import pytest

from tests.support import brokers
from tests.support.buyer import Buyer, Listener, order
from tests.support.crowd import Crowd
from tests.support.daemon import KNOWN_DEMAND, market, slotprice
from tests.support.programs import REPO, wait_until

FAST = {"slot_seconds": 0.02, "max_delay": 3, "prices": {"min": 2, "max": 22, "step": 5}}


@pytest.mark.parametrize(
    ("make_broker", "learning"),
    [
        (brokers.any_broker, {"mode": "grid", "samples": 3}),
        (brokers.any_broker, {}),
        (brokers.nats, {}),
        (brokers.embedded, {}),
    ],
)
def test_from_an_empty_ledger_through_explore_to_exploit(
    tmp_path, make_daemon, make_broker, learning
):
    with make_broker(tmp_path) as broker:
        daemon = make_daemon(broker, markets={"gpu": market(**FAST, learning=learning)}).start()
        assert daemon.metric("slotprice_phase", phase="explore") == 1
        with Crowd(broker.port, jobs_at_once=1) as crowd:
            wait_until(lambda: daemon.metric("slotprice_phase", phase="exploit"), "exploit", 120)
            crowd.wait_for_bookings(20)
        rows = crowd.audit(daemon)
        assert daemon.metric("slotprice_revenue_total") == sum(Decimal(r["price"]) for r in rows)
        assert daemon.metric("slotprice_bookings_total") == len(rows)
        jobs = {(buyer.client, request["job"]) for buyer in crowd.buyers for request in buyer.sent}
        assert daemon.metric("slotprice_arrivals_total") == len(jobs)
        assert daemon.stop() == 0
        assert [event for event in daemon.events() if event["level"] == "error"] == []


def test_markets_are_separate_and_survive_a_restart(broker, make_daemon, ledger_url):
    markets = {
        "gpu": market(learning=KNOWN_DEMAND),
        "cpu": market(currency="EUR", servers=2, learning=KNOWN_DEMAND),
    }
    daemon = make_daemon(broker, markets=markets, ledger={"url": ledger_url}).start()
    with Buyer(broker.port) as gpu, Buyer(broker.port, market="cpu") as cpu:
        first, second = gpu.order("same id", 4), cpu.order("same id", 2)
        assert (first["currency"], second["currency"]) == ("USD", "EUR")
        assert daemon.stop() == 0
        daemon.start()
        assert (gpu.order("same id", 4), cpu.order("same id", 2)) == (first, second)
        assert gpu.order("same id", 1)["code"] == "conflict"
        assert gpu.order("next")["start"] == first["end"]
    assert daemon.metric("slotprice_revenue_total", market="cpu") == int(second["price"])


def test_the_menu_and_status_are_retained_and_a_death_is_announced(broker, make_daemon):
    daemon = make_daemon(broker, mqtt={"url": f"mqtt://127.0.0.1:{broker.port}", "prefix": "acme"})
    daemon.start()

    def last(listener, key):
        return listener.payloads()[-1][key] if listener.received else None

    with (
        Listener(broker.port, "acme/v1/gpu/menu") as menus,
        Listener(broker.port, "acme/v1/status/daemon") as status,
        Buyer(broker.port, prefix="acme") as buyer,
    ):
        wait_until(lambda: last(menus, "prices") and last(status, "status") == "online", "both")
        booked = buyer.order("a", 2)
        wait_until(lambda: last(menus, "start") == booked["end"], "the new menu")
        for end in (daemon.stop, daemon.kill):
            end()
            wait_until(lambda: last(status, "status") == "offline", "offline")
            daemon.start()
            wait_until(lambda: last(status, "status") == "online", "online")


def test_a_malformed_request_is_named_counted_and_changes_nothing(broker, make_daemon):
    daemon = make_daemon(broker).start()
    with Buyer(broker.port) as buyer, Buyer(broker.port, "x" * 300) as long_name:
        assert buyer.ask_once(order("a", length=0)) == {
            "type": "error",
            "job": "a",
            "code": "invalid_request",
            "message": "length: must be a whole number of slots, 1 or more",
        }
        assert buyer.ask_once(b"\xff")["message"] == "payload: must be UTF-8"
        assert buyer.ask_once(b" " * 100_000)["code"] == "too_large"
        assert long_name.ask_once(order("a"))["message"].startswith("client: ")
        assert daemon.metric("slotprice_errors_total", code="invalid_request") == 3
        assert daemon.metric("slotprice_arrivals_total") == 0
        assert buyer.order("a")["type"] == "booked"


def test_a_retained_order_is_never_booked(broker, make_daemon):
    with Buyer(broker.port) as buyer:
        buyer.send(order("stale"), retain=True).wait_for_publish()
        daemon = make_daemon(broker).start()
        buyer.order("fresh")
    assert [row["job"] for row in daemon.export()] == ["fresh"]
    assert daemon.metric("slotprice_dropped_total", reason="retained") == 1


def test_an_mqtt_5_buyer_books(tmp_path, make_daemon):
    with brokers.mosquitto(tmp_path) as broker:
        make_daemon(broker).start()
        with Buyer(broker.port, protocol=paho.MQTTv5) as buyer:
            assert buyer.shop("a", 2, 40, 12)["type"] == "booked"


def test_sighup_applies_a_good_config_and_keeps_the_old_one_otherwise(broker, make_daemon):
    daemon = make_daemon(broker).start()

    def reload(**keys):
        return daemon.reload(markets={"gpu": market(learning=KNOWN_DEMAND, **keys)})

    with Buyer(broker.port) as buyer, Buyer(broker.port, market="new") as newcomer:
        assert "markets.gpu.max_delay" in reload(max_delay=-1, paused=True)["cause"]
        assert "new market name" in reload(currency="EUR", paused=True)["cause"]
        assert daemon.metric("slotprice_config_reload_successful") == 0
        assert buyer.order("a")["type"] == "booked"
        assert reload(paused=True)["changed"] == ["markets.gpu.paused"]
        assert buyer.order("b")["type"] == "declined"
        reload(floor_per_slot=9)
        assert int(buyer.order("c")["price"]) >= 9
        daemon.reload(markets={"new": market(learning=KNOWN_DEMAND)})
        assert newcomer.order("a")["type"] == "booked"
    with Listener(broker.port, "slotprice/v1/gpu/menu") as removed:
        assert wait_until(removed.payloads, "the retained menu")[0]["prices"] == []
    assert daemon.metric("slotprice_config_reload_successful") == 1
    assert [s.labels["market"] for s in daemon.samples("slotprice_revenue_total")] == ["new"]
    assert len(daemon.export()) == 3


def test_a_port_in_use_stops_the_start_with_its_key(broker, make_daemon):
    daemon = make_daemon(broker, http={"listen": f"127.0.0.1:{broker.port}"})
    result = slotprice("run", "--config", daemon.config)
    assert result.returncode == 2
    assert result.stderr.startswith("error: http.listen: ")


def test_the_example_job_broker_buys_from_the_example_config(broker, make_daemon, tmp_path):
    daemon = make_daemon(broker)
    daemon.config.write_text((REPO / "examples" / "slotprice.toml").read_text())
    daemon.popen["env"] |= {
        "SLOTPRICE_MQTT__URL": f"mqtt://127.0.0.1:{broker.port}",
        "SLOTPRICE_HTTP__LISTEN": f"127.0.0.1:{daemon.port}",
        "SLOTPRICE_MARKETS__GPU__PRICES__MAX": "2",
    }
    example = [sys.executable, REPO / "examples" / "job_broker.py", "--port", str(broker.port)]
    # It starts first, so its first job is answered only thanks to its retries.
    with subprocess.Popen([*example, "--jobs=30", "--rate=1000"], stdout=subprocess.PIPE) as buyer:
        daemon.start()
        replies = [json.loads(line) for line in buyer.stdout]
    assert (buyer.returncode, len(replies)) == (0, 30)
    booked = [reply["job"] for reply in replies if reply["type"] == "booked"]
    assert booked
    assert booked == [row["job"] for row in daemon.export()]


def test_the_example_job_broker_takes_offers_and_releases(broker, make_daemon):
    keys = {"servers": 200, "sizes": [1, 2], "starts": 2, "release": True}
    prices = {"min": 0.01, "max": 0.01, "step": 1}
    daemon = make_daemon(broker, markets={"gpu": market(**keys, prices=prices)}).start()
    example = [sys.executable, REPO / "examples" / "job_broker.py", "--port", str(broker.port)]
    options = ["--jobs=5", "--rate=1000", "--sizes=2", "--release=1"]
    replies = map(json.loads, subprocess.check_output([*example, *options]).splitlines())
    assert [(r["type"], r["size"]) for r in replies] == [("booked", 2), ("released", 2)] * 5
    assert daemon.metric("slotprice_releases_total") == 5


@pytest.mark.parametrize(
    ("job", "cause"), [(1001, "job: must be a string"), ("x" * 20_000, "payload: ")], ids=range(2)
)
def test_the_example_job_broker_is_told_of_a_bad_id(broker, make_daemon, job, cause):
    make_daemon(broker).start()
    example = runpy.run_path(REPO / "examples" / "job_broker.py")
    options = Namespace(host="127.0.0.1", port=broker.port, market="gpu", client="me")

    async def ask():
        seller = example["Seller"](options)
        connection = asyncio.create_task(seller.stay_connected())
        async with asyncio.timeout(20):
            reply = await seller.ask(order(job))
        connection.cancel()
        return reply

    assert asyncio.run(ask())["message"].startswith(cause)


def test_a_reload_names_the_keys_that_the_environment_overrides(broker, make_daemon):
    variable = "SLOTPRICE_MARKETS__GPU__PRICES__MAX"
    daemon = make_daemon(broker, env={variable: "30"}).start()
    prices = {"min": 1, "max": 60, "step": 1}
    line = daemon.reload(markets={"gpu": market(learning=KNOWN_DEMAND, prices=prices)})
    assert line["changed"] == []
    assert line["overridden_by_environment"] == {"markets.gpu.prices.max": variable}
