"""Every format that was ever released opens, whole, and goes on selling."""

import csv
import json
import sqlite3
from contextlib import closing

import pytest

from daemon.ledger.schema import FORMAT
from tests.support.bench import Bench, ManualClock, make_config
from tests.support.buyer import order
from tests.support.daemon import market, slotprice, toml
from tests.support.stored import FIXTURE_TERMS, FIXTURES, load_fixture

FORMATS = range(1, FORMAT + 1)


def ledger_command(folder, url, *arguments):
    config = folder / "slotprice.toml"
    config.write_text(toml({"ledger": {"url": url}, "markets": {"gpu": market()}}))
    return slotprice("ledger", *arguments, "--config", config, check=True).stdout


def export(folder, url, number):
    """With the columns that the fixture of that format has."""
    return ledger_command(folder, url, "export", *["--detail"] * (number > 1))


@pytest.mark.parametrize("number", FORMATS)
def test_a_stored_ledger_opens_whole(ledger_url, tmp_path, number):
    exported = load_fixture(number, ledger_url)
    assert export(tmp_path, ledger_url, number) == exported

    rows, clock = list(csv.DictReader(exported.splitlines())), ManualClock()
    clock.sleep(6000)  # When the last job was sold.
    with Bench(make_config(ledger_url, **FIXTURE_TERMS[number]), clock) as bench:
        assert export(tmp_path, ledger_url, number) == exported
        view = bench.view()
        assert view.totals.revenue_micros == sum(int(row["price"]) for row in rows) * 10**6
        assert view.totals.refunds_micros == sum(int(row.get("refund", 0)) for row in rows) * 10**6
        assert view.progress.phase == "exploit"
        assert view.progress.observations == view.totals.observations > 150
        assert any(view.excerpt.booked_runs(view.excerpt.servers(), view.excerpt.slots).values())
        streamed = [json.loads(m.payload) for m in bench.published if m.booking]
        assert [record["number"] for record in streamed] == [*range(1, view.totals.records + 1)]
        assert [r["job"] for r in streamed if r["type"] == "booked"] == [row["job"] for row in rows]
        assert bench.ask(order("declined"))["type"] == "declined"
        for row in rows:
            reply = bench.ask({"type": "arrival", "job": row["job"]})
            assert reply["type"] == row.get("state", "booked")
            assert all(reply[column] == row[column] for column in ("start", "end", "price"))
            assert " ".join(reply.get("hosts", ())) == row.get("hosts", "")
        assert bench.ask(order("new"))["type"] == "booked"


@pytest.mark.parametrize("number", FORMATS)
def test_the_observations_that_a_crash_left_are_heard_again(tmp_path, number):
    url = f"sqlite:///{tmp_path / 'ledger.db'}"
    load_fixture(number, url)
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as database:
        ((left,),) = database.execute("SELECT COUNT(*) FROM observations")
        ((snapshot,),) = database.execute("SELECT snapshot FROM snapshots")
    config = make_config(url, **FIXTURE_TERMS[number])
    known = config.markets["gpu"].make_learner(0, snapshot).progress().observations
    with Bench(config) as bench:
        assert bench.view().progress.observations - known == left > 0


@pytest.mark.parametrize("number", FORMATS)
def test_a_backup_of_any_format_restores_and_is_left_as_it_is(ledger_url, tmp_path, number):
    backup = tmp_path / "backup.db"
    exported = load_fixture(number, f"sqlite:///{backup}")
    ledger_command(tmp_path, ledger_url, "restore", backup)
    assert export(tmp_path, ledger_url, number) == exported
    assert backup.read_bytes() == (FIXTURES / str(number) / "ledger.sqlite").read_bytes()
