import re
import sqlite3
from contextlib import closing

import pytest

from daemon.billing.entries import Entry
from daemon.ledger import LedgerRefused
from daemon.ledger.schema import BOOKINGS, CHANGES, DECLINED, ENTRIES, HOLDS
from tests.support.bench import Bench, make_config
from tests.support.buyer import order
from tests.support.stored import load_fixture


def run_sql(sql):
    def change(path):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(sql)

    return change


def overwrite_a_page(path):
    content = path.read_bytes()
    path.write_bytes(content[: 4096 * 3] + b"\xaa" * 4096 + content[4096 * 4 :])


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (run_sql("PRAGMA user_version = 99"), "format 99, newer than"),
        (run_sql("PRAGMA application_id = 0"), "not a slotprice ledger"),
        (run_sql("DROP TABLE bookings"), "damaged .no table bookings"),
        (lambda path: path.write_text("job,price\n" * 100), "damaged"),
        (lambda path: path.write_text("x"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (overwrite_a_page, "damaged"),
    ],
)
def test_a_damaged_newer_or_foreign_file_is_refused_and_left_untouched(tmp_path, harm, message):
    path = tmp_path / "ledger.db"
    config = make_config(f"sqlite:///{path}")
    with Bench(config) as bench:
        bench.ask(order("a"))
    harm(path)
    before = path.read_bytes()
    with pytest.raises(LedgerRefused, match=message):
        Bench(config)
    assert path.read_bytes() == before


def test_commits_are_durable(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/a b?#%.db")) as bench:
        assert bench.ledger.query("PRAGMA journal_mode") == [("wal",)]
        assert bench.ledger.query("PRAGMA synchronous") == [(2,)]
    assert (tmp_path / "a b?#%.db").exists()


def test_a_link_to_a_ledger_in_use_is_refused_too(tmp_path):
    (tmp_path / "link.db").symlink_to(tmp_path / "ledger.db")
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")), pytest.raises(LedgerRefused):
        Bench(make_config(f"sqlite:///{tmp_path}/link.db"))


def test_a_missing_folder_is_not_created(tmp_path):
    with pytest.raises(LedgerRefused, match="cannot write a ledger in"):
        Bench(make_config(f"sqlite:///{tmp_path}/unmounted/ledger.db"))


def test_a_request_costs_no_more_work_with_many_settled_jobs(tmp_path):
    """Counts the steps of SQLite's virtual machine, so a statement that scans a table shows."""

    def steps_after(settled):
        with Bench(make_config(f"sqlite:///{tmp_path}/{settled}.db", release=True)) as bench:
            jobs, steps = range(1, settled + 1), []
            with bench.ledger.transaction():
                bench.ledger.insert(DECLINED, [(1, "old", str(n), 2**60) for n in jobs])
                bookings = [(1, -n, "old", f"b{n}", 0, n, n + 1, 1, 1, "", 1, 0) for n in jobs]
                bench.ledger.insert(BOOKINGS, bookings)
                bench.ledger.insert(HOLDS, [(1, 0, n + 1, n) for n in jobs])
                moves = [(1, "old", f"b{n}", -settled - n, "moved", "0", n + 1, 0) for n in jobs]
                bench.ledger.insert(CHANGES, [(*move, "booked", 1, 1, 0, -1, "") for move in moves])
                charge = Entry("alice", 0, 0, "charge", "sale", "USD", 0)
                bench.ledger.insert(ENTRIES, [charge._replace(number=-n) for n in jobs])
                bench.ledger.insert(DECLINED, [(1, "old", "run out", 0)])
            bench.ledger._connection.set_progress_handler(lambda: steps.append(1), 1)
            bench.clock.sleep(1.5)
            assert bench.ask(order("new"))["type"] == "booked"
            for _ in range(2):
                assert bench.ask({"type": "release", "job": "new"})["type"] == "released"
            assert len(bench.ledger.records_numbered(1, [1, 2])) == 2
            counted = len(steps)
            assert bench.ledger.query("SELECT COUNT(*) FROM declined") == [(settled,)]
            return counted

    assert steps_after(2000) < 1.2 * steps_after(10)


def test_no_statement_needs_a_newer_sqlite_than_the_oldest_supported(tmp_path, monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    load_fixture(1, url := f"sqlite:///{tmp_path}/ledger.db")
    monkeypatch.setattr(sqlite3, "connect", traced)
    for _ in range(2):
        with Bench(make_config(url, currency="EUR", servers=list("abc"), release=True)) as bench:
            assert bench.ask(order("a"))["type"] in ("booked", "released")
            assert bench.ask({"type": "release", "job": "a"})["type"] == "released"
            assert bench.ask(order("b", max_price="0"))["type"] == "declined"
    since_3_33 = r"RETURNING|sqlite_schema|MATERIALIZED|STRICT|->|(RIGHT|FULL) JOIN|DROP COLUMN"
    assert any(sql.startswith("INSERT INTO bookings") for sql in statements)
    assert [sql for sql in statements if re.search(since_3_33, sql)] == []


def test_an_older_sqlite_is_refused_with_its_version(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(LedgerRefused, match=r"needs 3\.32 or newer"):
        Bench(make_config(f"sqlite:///{tmp_path}/ledger.db"))
