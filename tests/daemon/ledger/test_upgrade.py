"""From format 1 to format 2."""

import itertools
import multiprocessing
import os
import signal
from contextlib import closing

import pytest

from daemon.ledger import Changes, LedgerUnavailable, make_ledger
from daemon.ledger.sales import all_sales
from tests.support.bench import make_config
from tests.support.daemon import market, slotprice, toml
from tests.support.stored import OVERLAP, load_fixture

# How the release of format 1 begins a commit, opens a market, claims one and renews its lease.
OLD_COMMIT = "UPDATE markets SET bookings = bookings + 1 WHERE id = ? AND epoch = ?"
OLD_STATEMENTS = (
    "UPDATE markets SET epoch = epoch + 1 WHERE name = 'gpu' AND owner = 'old'",
    "UPDATE markets SET owner = 'old', epoch = epoch + 1",
    "INSERT INTO leases VALUES ('old', now(), '{gpu}') ON CONFLICT (owner) DO NOTHING",
)


def connected(url, *, write):
    ledger = make_ledger(make_config(url).ledger)
    ledger.connect(write=write)
    return closing(ledger)


def contents(url):
    with connected(url, write=False) as ledger:
        return ledger.format, [sale.booking for sale in all_sales(ledger)]


def upgrade_and_die(url, after_statement):
    ledger, numbers = make_ledger(make_config(url).ledger), itertools.count(1)
    execute = ledger.execute

    def execute_and_die(*arguments):
        result = execute(*arguments)
        if next(numbers) == after_statement:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    ledger.execute = execute_and_die
    ledger.connect(write=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_after_any_statement_leaves_one_whole_format_or_the_other(ledger_url):
    load_fixture(1, ledger_url)
    _, bookings = contents(ledger_url)
    for statement in itertools.count(1):
        arguments = ledger_url, statement
        process = multiprocessing.get_context("fork").Process(
            target=upgrade_and_die, args=arguments
        )
        process.start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        found_format, found = contents(ledger_url)
        assert found == bookings
        if found_format == 2:
            break
    assert statement > 20
    with connected(ledger_url, write=True) as ledger:
        holds = ledger.query("SELECT server, start_slot, end_slot FROM holds")
        assert sorted(holds) == sorted((b.server, b.start_slot, b.end_slot) for b in bookings)


def test_a_booking_of_format_1_is_still_guarded_by_the_database(ledger_url):
    load_fixture(1, ledger_url)
    with connected(ledger_url, write=True) as ledger:
        ledger.assign(["gpu"], can_sell=True)
        account, twin = (
            ledger.open_account("gpu"),
            next(all_sales(ledger)).booking._replace(job="t"),
        )
        account.totals.count(twin)
        with pytest.raises(LedgerUnavailable, match=OVERLAP):
            ledger.commit([(account, Changes(bookings=[twin]))])


def test_a_replica_of_format_1_can_write_nothing_after_the_upgrade(postgres):
    load_fixture(1, url := postgres.new_database())
    with connected(url, write=False) as old:
        for statement in OLD_STATEMENTS:
            old.query(statement)
        (account,) = old.query("SELECT id, epoch FROM markets")
        with connected(url, write=True):
            assert old.execute(OLD_COMMIT, account).rows_changed == 0
        for statement in OLD_STATEMENTS:
            with pytest.raises(LedgerUnavailable, match='"owner"'):
                old.query(statement)
        assert old.query("SELECT format FROM slotprice_format") == [(2,)]  # On which it exits.


def test_only_a_writer_upgrades_and_a_command_does_it_ahead_of_a_start(ledger_url, tmp_path):
    load_fixture(1, ledger_url)
    config, gpu = tmp_path / "slotprice.toml", market(currency="EUR", servers=["a", "b"])
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": gpu}}))
    assert "a start will upgrade it to format 2" in slotprice("check", "-c", config).stdout
    assert contents(ledger_url)[0] == 1
    assert "format 2 now, up from 1" in slotprice("ledger", "upgrade", "-c", config).stdout
    assert contents(ledger_url)[0] == 2
