"""No broker and no database can keep the daemon waiting, or from stopping."""

import signal
import time

import psycopg
import pytest

from tests.support.buyer import Buyer, order
from tests.support.postgres import WAITS_FOR_STANDBY, Postgres
from tests.support.programs import frozen, wait_until
from tests.support.proxy import Proxy

# The eight that are promised, and room for a busy machine.
STOP_SECONDS = 15


def test_a_stop_ends_though_the_broker_pauses_as_it_begins(broker, make_daemon):
    daemon = make_daemon(broker).start()
    with frozen(broker):
        daemon.process.terminate()
        time.sleep(0.35)  # A ping follows the sign-off, and is answered just as it is cancelled.
    assert daemon.process.wait(STOP_SECONDS) == 0


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
def test_a_stop_does_not_wait_for_a_broker_that_never_greets(broker, make_daemon, scheme):
    mqtt = {"url": f"{scheme}://127.0.0.1:{broker.port}", "timeout_seconds": 600}
    with frozen(broker):
        daemon = make_daemon(broker, mqtt=mqtt).spawn()
        daemon.wait_ready(False)
        daemon.process.terminate()
        assert daemon.process.wait(STOP_SECONDS) == 0
    assert daemon.events("stopped")


def test_a_stop_does_not_wait_for_a_broker_that_went_silent(broker, make_daemon):
    with Proxy(broker.port) as line:
        mqtt = {"url": f"mqtt://127.0.0.1:{line.port}", "timeout_seconds": 600}
        daemon = make_daemon(broker, mqtt=mqtt).start()
        line.silent = True
        daemon.process.terminate()
        assert daemon.process.wait(STOP_SECONDS) == 0
    assert daemon.events("stopped")


@pytest.fixture
def database():
    with Postgres() as server:
        yield server


@pytest.fixture
def patient(broker, database, make_daemon):
    """A daemon that waits ten minutes for a statement, and whose next commit is an order's."""
    daemon = make_daemon(broker, ledger={"url": database.new_database(), "lease_seconds": 600})
    daemon.start()
    database.lose_standby()
    with Buyer(broker.port) as daemon.buyer:
        daemon.buyer.send(order("a"))
        wait_until(lambda: database.sql(f"SELECT 1 {WAITS_FOR_STANDBY} AND query = 'COMMIT'"), "it")
        yield daemon


def test_a_stop_ends_though_a_commit_does_not(patient):
    patient.process.terminate()
    assert patient.process.wait(STOP_SECONDS) == 0
    assert patient.buyer.payloads() == []
    (gave_up,) = patient.events("stopped without waiting longer for the ledger or the markets")
    assert gave_up["seconds"] == 8


def test_a_second_signal_ends_a_stop_at_once(patient):
    patient.process.terminate()
    wait_until(lambda: "stopping" in patient.get("/readyz")[1], "the stop")
    patient.process.send_signal(signal.SIGINT)
    assert patient.process.wait(STOP_SECONDS) == 128 + signal.SIGINT


def test_a_commit_whose_wait_for_the_standby_is_cancelled_confirms_nothing(patient, database):
    database.sql(f"SELECT pg_cancel_backend(pid) {WAITS_FOR_STANDBY}")
    assert wait_until(patient.buyer.payloads, "a reply")[0].get("code") == "unavailable"


def test_a_commit_that_times_out_is_logged_and_stands_if_it_succeeds_later(
    broker, database, make_daemon
):
    daemon = make_daemon(broker, ledger={"url": database.new_database()}).start()
    # Only a booking's commit waits, so that it is the one to time out.
    with psycopg.connect(daemon.settings["ledger"]["url"], autocommit=True) as connection:
        connection.execute(
            "CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql"
            " AS 'BEGIN SET LOCAL synchronous_commit = on; RETURN NEW; END';"
            " CREATE TRIGGER wait BEFORE INSERT ON bookings FOR EACH ROW EXECUTE FUNCTION wait();"
            f" ALTER DATABASE {connection.info.dbname} SET synchronous_commit = local"
        )
    daemon.stop()
    daemon.start()
    database.lose_standby()
    with Buyer(broker.port) as buyer:
        assert buyer.ask_once(order("a", 2))["code"] == "unavailable"
        failure = daemon.events("the ledger failed; not selling")[0]
        assert "synchronous standby" in failure["cause"]
        assert daemon.get("/readyz")[0] == 503
        database.wait_for_standby("")
        second = buyer.order("b")
        first = buyer.order("a", 2)
    assert first["end"] == second["start"]
    assert [row["job"] for row in daemon.export()] == ["a", "b"]


def test_a_replica_is_not_ready_while_a_market_that_nobody_sells_is_locked(
    broker, postgres, make_daemon
):
    url = postgres.new_database()
    daemon = make_daemon(broker, ledger={"url": url}).start()
    daemon.stop()
    with psycopg.connect(url) as connection:
        connection.execute("SELECT 1 FROM markets FOR UPDATE")
        daemon.spawn()
        wait_until(lambda: "gpu: no replica sells it" in daemon.get("/readyz")[1], "the cause", 30)
    daemon.wait_ready()
