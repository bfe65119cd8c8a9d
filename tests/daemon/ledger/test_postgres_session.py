"""What a connection holds and promises, both directly and through a pooler.

A process is frozen here by not calling it any more, which is all that the server can see.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psycopg
import pytest

from daemon.config import LedgerConfig
from daemon.ledger import LedgerUnavailable, Terms, copy, make_ledger
from daemon.ledger import postgres as postgres_ledger
from daemon.ledger.backup import back_up
from daemon.ledger.sales import all_sales
from daemon.ledger.schema import FORMAT
from tests.support.bench import Bench, make_config
from tests.support.buyer import order
from tests.support.postgres import WAITS_FOR_STANDBY, PgBouncer, Postgres
from tests.support.programs import wait_until
from tests.support.stored import load_fixture

MARKETS = {"gpu": Terms(60_000_000, "EUR")}


@pytest.fixture(params=["direct", "pooled"])
def route(request):
    """Turns a server and a URL into the URL that the ledger is given."""
    with ExitStack() as stack:

        def through_pooler(server, url):
            return stack.enter_context(PgBouncer(server)).before(url)

        yield through_pooler if request.param == "pooled" else lambda _, url: url


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connected(url, *, write=True, lease_seconds=2):
            ledger = make_ledger(LedgerConfig(url=url, lease_seconds=lease_seconds))
            stack.enter_context(closing(ledger)).connect(write=write)
            return ledger

        yield connected


@pytest.fixture
def impatient(monkeypatch):
    """A reader's time-outs are as short as its lease."""
    monkeypatch.setattr(postgres_ledger, "_LEAST_TIMEOUT_SECONDS", 0)


def test_a_reader_frozen_after_any_statement_keeps_no_daemon_from_starting(postgres, connect):
    url = postgres.new_database()
    connect(url)
    reader, starts = make_ledger(LedgerConfig(url=url, lease_seconds=600)), []
    execute = reader.execute

    def execute_and_freeze(*arguments):
        result = execute(*arguments)
        daemon = connect(url)
        daemon.register(MARKETS)
        starts.append(daemon.assign(MARKETS, can_sell=True))
        daemon.close()
        return result

    reader.execute = execute_and_freeze
    with closing(reader):
        reader.connect(write=False)
    assert len(starts) >= 4
    assert all(owned == {"gpu"} for owned in starts)


@pytest.mark.parametrize("frozen", ["between statements", "before it has read its rows"])
def test_a_frozen_reader_only_delays_an_upgrade(postgres, route, connect, impatient, frozen):
    load_fixture(1, url := postgres.new_database())
    url = route(postgres, url)
    reader = connect(url, write=False)
    reader.query(reader._begin_read)
    assert reader.query("SELECT COUNT(*) FROM markets") == [(1,)]
    if frozen != "between statements":
        more_than_buffers_hold = b"SELECT repeat('x', 1000) FROM generate_series(1, 50000)"
        reader._session._connection.pgconn.send_query(more_than_buffers_hold)

    def upgraded():
        with suppress(LedgerUnavailable):
            return connect(url)

    assert wait_until(upgraded, "the upgrade", 20).format == FORMAT


def test_a_backup_outlasts_a_readers_time_out(postgres, impatient, monkeypatch, tmp_path):
    with Bench(make_config(url := postgres.new_database())) as bench:
        bench.ask(order("a"))
    audit = copy._hold_and_audit

    def slow_audit(*arguments):
        idle = f"state = 'idle in transaction' AND datname = '{url.rpartition('/')[2]}'"
        wait_until(lambda: not postgres.sql(f"SELECT 1 FROM pg_stat_activity WHERE {idle}"), "it")
        return audit(*arguments)

    monkeypatch.setattr(copy, "_hold_and_audit", slow_audit)
    source = make_ledger(LedgerConfig(url=url, lease_seconds=2))
    assert back_up(source, tmp_path / "backup.db") == 1


def test_a_leader_frozen_in_a_commit_is_replaced(postgres, route, connect):
    url = route(postgres, postgres.new_database())
    leader, standby = connect(url), connect(url)
    leader.register(MARKETS)
    assert leader.assign(MARKETS, can_sell=True) == {"gpu"}
    with pytest.raises(LedgerUnavailable), leader.transaction():
        leader.query("UPDATE markets SET arrivals = 1")
        wait_until(lambda: standby.assign(MARKETS, can_sell=True), "the takeover", 20)
    assert standby.take_tenure("gpu").totals.arrivals == 0


@pytest.fixture(scope="module")
def careless():
    """A server that hides warnings and does not wait for commits."""
    with Postgres() as server:
        server.sql("ALTER SYSTEM SET client_min_messages = error")
        server.sql("ALTER SYSTEM SET synchronous_commit = off")
        yield server


def test_commits_are_durable_on_a_server_that_would_not_wait_for_the_disk(careless, route, connect):
    careless.wait_for_standby("")
    ledger = connect(route(careless, careless.new_database()))
    assert careless.sql("SHOW synchronous_commit") == [("off",)]
    with ledger.transaction():
        assert ledger.query("SHOW synchronous_commit") == [("on",)]


@pytest.mark.parametrize("statements", ["a transaction", "one statement"])
def test_a_cancelled_wait_for_the_standby_is_no_commit(careless, route, connect, statements):
    careless.wait_for_standby("")
    ledger = connect(route(careless, careless.new_database()), lease_seconds=600)
    ledger.register(MARKETS)
    careless.lose_standby()

    def write():
        with ledger.transaction() if statements == "a transaction" else ExitStack():
            ledger.query("UPDATE markets SET arrivals = 1")

    with ThreadPoolExecutor() as threads:
        writing = threads.submit(write)
        cancel = f"SELECT pg_cancel_backend(pid) {WAITS_FOR_STANDBY}"
        wait_until(lambda: careless.sql(cancel) or writing.done(), "the commit")
        with pytest.raises(LedgerUnavailable, match="standby was cancelled"):
            writing.result()


def test_no_setting_is_left_for_a_poolers_next_client(postgres, connect):
    settings = "SELECT name, setting FROM pg_settings WHERE source = 'session'"
    ledger = connect(postgres.new_database())
    assert ledger.query(settings)
    assert ledger._session._connection.execute(settings).fetchall() == []


def test_replicas_start_together_whatever_the_default_isolation(postgres, connect):
    name = (url := postgres.new_database()).rpartition("/")[2]
    postgres.sql(f"ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'advisory'"
    with ThreadPoolExecutor() as threads:
        with psycopg.connect(url) as gate:
            gate.execute("SELECT pg_advisory_xact_lock(%s)", [postgres_ledger._SETUP_LOCK])
            starts = [threads.submit(connect, url, lease_seconds=60) for _ in range(2)]
            wait_until(lambda: len(postgres.sql(waiting)) == 2, "both to wait")
        assert [start.result().format for start in starts] == [FORMAT, FORMAT]


@pytest.mark.parametrize("encoding", ["UTF8", "LATIN1"])
def test_any_id_is_sold_and_kept_through_a_pooler(postgres, encoding):
    jobs = ["é", "日本", "it's", "\\'; --", "%s", "?", "{a,b}", "$1"]
    with PgBouncer(postgres) as pooler:
        config = make_config(pooler.before(postgres.new_database(encoding)), servers=2)
        with Bench(config) as bench:
            booked = [bench.ask(order(job)) for job in jobs]
        with Bench(config) as bench:
            assert [bench.ask(order(job)) for job in jobs] == booked
            assert [sale.booking.job for sale in all_sales(bench.ledger)] == jobs
