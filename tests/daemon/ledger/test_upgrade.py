"""From each released format to the present one."""

import itertools
import multiprocessing
import os
import signal
from contextlib import closing

import pytest

from daemon.ledger import Changes, LedgerUnavailable, make_ledger
from daemon.ledger.journal import accounts_of
from daemon.ledger.sales import all_sales
from daemon.ledger.schema import FORMAT
from tests.support.bench import make_config
from tests.support.daemon import market, slotprice, toml
from tests.support.stored import OVERLAP, load_fixture

# How each release begins a commit, opens a market, claims one and renews its lease.
OLD_COMMIT = "UPDATE markets SET bookings = bookings + 1 WHERE id = 1 AND epoch = 1"
OLD_STATEMENTS = (
    "UPDATE markets SET epoch = epoch + 1 WHERE name = 'gpu' AND {0} = 'old'",
    "UPDATE markets SET {0} = 'old', epoch = epoch + 1",
    "INSERT INTO leases VALUES ('old', now(), ARRAY['gpu']) ON CONFLICT ({0}) DO NOTHING",
)


def connected(url, *, write):
    ledger = make_ledger(make_config(url).ledger)
    ledger.connect(write=write)
    return closing(ledger)


def contents(url):
    with connected(url, write=False) as ledger:
        return ledger.format, [sale.booking._replace(asked_size=0) for sale in all_sales(ledger)]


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
@pytest.mark.parametrize("number", range(1, FORMAT))
def test_a_kill_after_any_statement_leaves_one_whole_format_or_the_other(ledger_url, number):
    load_fixture(number, ledger_url)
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
        if found_format == FORMAT:
            break
        assert found_format == number
    assert statement > 20
    with connected(ledger_url, write=True) as ledger:
        holds = ledger.query("SELECT server, start_slot, end_slot FROM holds")
        held = [(server, b.start_slot, b.end_slot) for b in bookings for server in b.servers]
        assert sorted(holds) == sorted(hold for hold in held if hold[1] < hold[2])
        owed = sum(booking.refundable_micros for booking in bookings)
        assert accounts_of(ledger, ["alice"])["alice"].balances == {"EUR": -owed}


def test_a_booking_of_format_1_is_still_guarded_by_the_database(ledger_url):
    load_fixture(1, ledger_url)
    with connected(ledger_url, write=True) as ledger:
        ledger.assign(["gpu"], can_sell=True)
        tenure, twin = (
            ledger.take_tenure("gpu"),
            next(all_sales(ledger)).booking._replace(job="t"),
        )
        tenure.totals.count(twin)
        with pytest.raises(LedgerUnavailable, match=OVERLAP):
            ledger.commit([(tenure, Changes(bookings=[twin]))])


@pytest.mark.parametrize(("number", "column"), [(1, "owner"), (2, "replica")])
def test_an_older_replica_can_write_nothing_after_the_upgrade(postgres, number, column):
    load_fixture(number, url := postgres.new_database())
    statements = [OLD_COMMIT, *(each.format(column) for each in OLD_STATEMENTS)]
    with connected(url, write=False) as old:
        for statement in statements:
            old.query(statement)
        with connected(url, write=True):
            pass
        for statement in statements:
            with pytest.raises(LedgerUnavailable, match="column"):
                old.query(statement)
        assert old.query("SELECT format FROM slotprice_format") == [(FORMAT,)]  # On which it exits.


def test_only_a_writer_upgrades_and_a_command_does_it_ahead_of_a_start(ledger_url, tmp_path):
    load_fixture(1, ledger_url)
    config, gpu = tmp_path / "slotprice.toml", market(currency="EUR", servers=["a", "b"])
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": gpu}}))
    assert f"upgrade it to format {FORMAT}" in slotprice("check", "-c", config).stdout
    assert contents(ledger_url)[0] == 1
    assert f"{FORMAT} now, up from 1" in slotprice("ledger", "upgrade", "-c", config).stdout
    assert contents(ledger_url)[0] == FORMAT
