"""Real faults, with Mosquitto and the daemon as processes."""

import resource
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.support.brokers import mosquitto
from tests.support.business import Business
from tests.support.buyer import Buyer, order
from tests.support.crowd import Crowd
from tests.support.daemon import KNOWN_DEMAND, market, slotprice
from tests.support.programs import wait_until
from tests.support.proxy import Proxy

BUSY = {"gpu": market(slot_seconds=0.02, servers=4, learning=KNOWN_DEMAND)}
LEARNING = {"gpu": market(slot_seconds=0.02, servers=4)}


@pytest.fixture
def broker(tmp_path):
    settings = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    with mosquitto(tmp_path, settings) as server:
        yield server


def test_it_waits_for_a_late_broker_and_outlasts_its_restart(broker, make_daemon):
    broker.kill()
    daemon = make_daemon(broker, markets=BUSY).spawn()
    (first,) = wait_until(lambda: daemon.events("no broker"), "the first attempt")
    with socket.create_server(("127.0.0.1", broker.port)) as rude:  # Only a new cause is logged.
        rude.accept()[0].close()
    later = wait_until(lambda: daemon.events("no broker")[1:], "a retry")
    assert later[0]["retry_seconds"] > first["retry_seconds"]
    assert daemon.get("/readyz") == (503, "broker: not connected\n")
    assert daemon.get("/healthz")[0] == 200
    assert daemon.metric("slotprice_broker_connected") == 0
    broker.start()
    with Crowd(broker.port) as crowd:
        for _ in range(2):
            crowd.wait_for_bookings()
            broker.process.terminate()
            broker.process.wait()
            daemon.wait_ready(False)
            broker.start()
        crowd.wait_for_bookings()
    crowd.audit(daemon)


def test_a_silent_connection_is_replaced_and_teaches_nothing(broker, make_daemon):
    markets = {"gpu": market(quote_seconds=0.7, learning=KNOWN_DEMAND)}
    with Proxy(broker.port) as line, Buyer(broker.port) as buyer:
        mqtt = {"url": f"mqtt://127.0.0.1:{line.port}", "timeout_seconds": 1.5}
        daemon = make_daemon(broker, mqtt=mqtt, markets=markets).start()
        menu = buyer.ask({"type": "arrival", "job": "unheard"})
        line.silent = True
        buyer.send({"type": "accept", "job": "unheard", "quote": menu["quote"], "length": 1})
        daemon.wait_ready(False)
        line.silent = False
        daemon.wait_ready()
        wait_until(lambda: daemon.metric("slotprice_open_quotes") == 0, "the quote to lapse")
        assert daemon.metric("slotprice_observations_total") == 0
        buyer.ask({"type": "arrival", "job": "silent"})
        wait_until(lambda: daemon.metric("slotprice_observations_total") == 1, "a true refusal")


def test_http_sells_while_the_broker_is_away_and_the_bookings_topic_catches_up(broker, api_daemon):
    daemon = api_daemon(broker, markets=BUSY).start()
    with Business(broker.port, [daemon], ["gpu"], jobs_at_once=1) as crowd:
        crowd.wait_for_bookings()
        broker.process.terminate()
        broker.process.wait()
        wait_until(lambda: daemon.metric("slotprice_broker_connected") == 0, "the broker's loss")
        sold = [crowd.ask_over_http(crowd.buyers[0], order(f"away-{n}")) for n in range(3)]
        assert [reply["type"] for reply in sold] == ["booked"] * 3
        broker.start()
        crowd.wait_for_bookings()
    crowd.audit(daemon)


def run_or_skip(*command):
    with suppress(FileNotFoundError):
        if subprocess.run(command, capture_output=True).returncode == 0:
            return
    pytest.skip(f"{command[0]} is not allowed here")


@contextmanager
def full(folder, _daemon):
    filler = folder / "filler"
    with suppress(OSError):
        filler.write_bytes(bytes(2**26))
    yield
    filler.unlink()


@contextmanager
def read_only(folder, _daemon):
    files = [folder / "ledger.db", folder / "ledger.db-wal"]
    run_or_skip("chattr", "+i", *files)
    try:
        yield
    finally:
        subprocess.run(["chattr", "-i", *files], check=True)


@contextmanager
def over_quota(_folder, daemon):
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux")
    pid, unlimited = daemon.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (8000, unlimited))
    yield
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))


@pytest.mark.parametrize("fault", [full, read_only, over_quota])
def test_a_failing_disk_stops_the_selling_until_it_works_again(
    request, broker, make_daemon, tmp_path, fault
):
    disk = tmp_path / "disk"
    disk.mkdir()
    if fault is full:
        run_or_skip("mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk)
        request.addfinalizer(lambda: subprocess.run(["umount", "--lazy", disk], check=True))
    daemon = make_daemon(broker, markets=BUSY, ledger={"url": "sqlite:///disk/ledger.db"}).start()
    with Crowd(broker.port) as crowd, Buyer(broker.port) as buyer:
        crowd.wait_for_bookings()
        with fault(disk, daemon):
            wait_until(lambda: daemon.metric("slotprice_ledger_failures_total") > 2, "failures")
            assert daemon.get("/readyz") == (503, "ledger: not available\n")
            assert daemon.metric("slotprice_ledger_up") == 0
            assert buyer.ask_once(order("refused"))["code"] == "unavailable"
        daemon.wait_ready()
        crowd.wait_for_bookings()
    crowd.audit(daemon)


def test_a_killed_refit_worker_is_counted_and_replaced(broker, make_daemon):
    daemon = make_daemon(broker, markets=LEARNING).start()
    with Crowd(broker.port, pause_seconds=0) as crowd:
        (worker,) = wait_until(psutil.Process(daemon.process.pid).children, "a worker")
        worker.send_signal(signal.SIGSTOP)
        crowd.wait_for_bookings(100)
        worker.kill()
        wait_until(lambda: daemon.metric("slotprice_refit_failures_total") == 1, "the failure")
        wait_until(lambda: daemon.metric("slotprice_phase", phase="exploit"), "the next refit")
    crowd.audit(daemon)
    (worker,) = psutil.Process(daemon.process.pid).children()
    daemon.kill()
    with suppress(psutil.NoSuchProcess):
        wait_until(lambda: worker.status() == psutil.STATUS_ZOMBIE, "the orphan to end")


def test_a_second_daemon_on_the_same_ledger_is_refused(broker, make_daemon):
    daemon = make_daemon(broker).start()
    second = slotprice("run", "--config", daemon.config)
    assert second.returncode == 2
    assert "in use by another slotprice daemon" in second.stderr
    with Buyer(broker.port) as buyer:
        assert buyer.order("a")["type"] == "booked"


@pytest.mark.parametrize(
    ("limits", "code"),
    [
        ({"requests_per_client_second": 50}, "rate_limited"),
        ({"queue_depth": 2}, "overloaded"),
        ({"open_quotes_per_client": 50}, "overloaded"),
    ],
)
def test_a_flood_is_refused_and_counted_while_others_buy(broker, make_daemon, limits, code):
    daemon = make_daemon(broker, limits=limits).start()
    with Buyer(broker.port, "flooder") as flooder, Buyer(broker.port) as buyer:
        daemon.process.send_signal(signal.SIGSTOP)  # So that the flood comes all at once.
        sent = [flooder.send({"type": "arrival", "job": str(number)}) for number in range(600)]
        sent[-1].wait_for_publish()
        daemon.process.send_signal(signal.SIGCONT)
        assert buyer.ask_once(order("a"))["type"] == "booked"
        wait_until(lambda: len(flooder.received) == 600, "a reply to each request")
    refused = [reply for reply in flooder.payloads() if reply["type"] == "error"]
    assert {reply["code"] for reply in refused} == {code}
    assert daemon.metric("slotprice_errors_total", code=code) == len(refused)
