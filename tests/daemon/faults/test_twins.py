"""Two real daemons with one market and broker, and a ledger each."""

import socket

import pytest

from tests.support.brokers import mosquitto
from tests.support.buyer import Buyer, Listener
from tests.support.daemon import KNOWN_DEMAND, market, slotprice
from tests.support.programs import wait_until
from tests.support.proxy import Proxy


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as server:  # It forgets its retained messages when it restarts.
        yield server


@pytest.fixture
def make_twin(make_daemon):
    def make(broker, name, **settings):
        return make_daemon(broker, name=name, ledger={"url": f"sqlite:///{name}.db"}, **settings)

    return make


def is_refused(daemon):
    status, text = daemon.get("/readyz")
    return status == 503 and "another ledger" in text


def wait_refused(daemon):
    wait_until(lambda: is_refused(daemon), "the refusal", 30)


def jobs(daemon):
    return [row["job"] for row in daemon.export()]


def test_the_later_one_refuses_that_market_alone_and_says_why(broker, make_twin):
    first = make_twin(broker, "first").start()
    markets = {name: market(learning=KNOWN_DEMAND) for name in ("gpu", "cpu")}
    later = make_twin(broker, "later", markets=markets).spawn()
    wait_refused(later)
    assert "market gpu: is sold by the daemon first" in later.get("/readyz")[1]
    assert later.events("another ledger sells this market; not selling it here")
    with Buyer(broker.port) as gpu, Buyer(broker.port, market="cpu") as cpu:
        assert gpu.order("gpu job")["type"] == cpu.order("cpu job")["type"] == "booked"
        refused = later.samples("slotprice_market_refused")
        assert {s.labels["market"]: s.value for s in refused} == {"gpu": 1, "cpu": 0}
        assert not later.samples("slotprice_revenue_total", market="gpu")
        for end in (first.kill, first.stop):
            end()
            first.start()
        assert gpu.order("after restarts")["type"] == "booked"
    assert is_refused(later)
    assert (jobs(first), jobs(later)) == (["gpu job", "after restarts"], ["cpu job"])


def test_of_those_that_start_together_exactly_one_sells(broker, make_twin):
    twins = [make_twin(broker, name).spawn() for name in "abc"]
    wait_until(lambda: sum(map(is_refused, twins)) == 2, "two refusals", 30)
    with Buyer(broker.port) as buyer:
        assert buyer.order("a")["type"] == "booked"
    assert sorted(map(jobs, twins)) == [[], [], ["a"]]


def test_the_first_keeps_its_market_through_an_outage_that_its_twin_leaves_sooner(
    broker, make_twin
):
    with Proxy(broker.port) as line:
        first = make_twin(line, "first").start()
        later = make_twin(broker, "later").spawn()
        wait_refused(later)
        line.cut = True
        broker.kill()
        broker.start()
        wait_until(lambda: len(later.events("connected to the broker")) == 2, "the twin's return")
        with Buyer(broker.port) as buyer:
            with pytest.raises(TimeoutError):
                buyer.ask({"type": "arrival", "job": "unanswered"}, seconds=1)
            line.cut = False
            assert buyer.order("a")["type"] == "booked"
    assert (jobs(first), jobs(later)) == (["a"], [])


def test_two_that_a_forgetful_broker_let_sell_settle_on_the_first(broker, make_twin):
    with Proxy(broker.port) as line:
        first = make_twin(line, "first").start()
        line.cut = True
        broker.kill()
        broker.start()
        later = make_twin(broker, "later").start()
        with Buyer(broker.port) as buyer, Listener(broker.port, "slotprice/v1/gpu/menu") as menus:
            theirs = buyer.order("theirs", 2)
            wait_until(lambda: any(m["start"] == theirs["end"] for m in menus.payloads()), "a menu")
            line.cut = False
            wait_refused(later)
            assert buyer.order("ours")["start"] >= theirs["end"]
    assert (jobs(first), jobs(later)) == (["ours"], ["theirs"])


def test_a_new_ledger_follows_a_clean_stop_and_sells_only_later_time(broker, make_twin):
    old = make_twin(broker, "old").start()
    with Buyer(broker.port) as buyer:
        last = buyer.order("old", 4)
        old.stop()
        new = make_twin(broker, "new").start()
        new.kill()  # It must remember across a crash, too.
        new.start()
        assert buyer.order("new")["start"] == last["end"]
    wait_refused(old.spawn())


def test_a_backup_is_a_twin_while_the_original_runs_and_its_heir_after_a_crash(
    broker, make_twin, tmp_path
):
    original = make_twin(broker, "original").start()
    slotprice("ledger", "backup", "--config", original.config, tmp_path / "backup.db")
    backup = make_twin(broker, "backup").spawn()
    wait_refused(backup)
    backup.stop()
    with Buyer(broker.port) as buyer, Listener(broker.port, "slotprice/v1/gpu/menu") as menus:
        last = buyer.order("not in the backup", 2)
        wait_until(lambda: any(m["start"] == last["end"] for m in menus.payloads()), "its menu")
        original.kill()
        backup.start()
        assert buyer.order("next")["start"] == last["end"]


def test_two_daemons_on_one_host_each_have_a_status(broker, make_twin):
    with Listener(broker.port, "slotprice/v1/status/+") as status:
        first = make_twin(broker, "first", instance=None).start()
        markets = {"cpu": market(learning=KNOWN_DEMAND)}
        make_twin(broker, "second", instance=None, markets=markets).start().stop()
        wait_until(lambda: status.payloads()[-1]["status"] == "offline", "the second's stop")
    host = first.events("started")[0]["instance"]
    assert host == socket.gethostname()
    last = {message["instance"]: message["status"] for message in status.payloads()}
    assert last == {host: "online", f"{host}-2": "offline"}
