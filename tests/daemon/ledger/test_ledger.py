"""What each database must do by itself, whatever the market asks of it."""

from contextlib import closing

import pytest

from daemon.ledger import Changes, LedgerUnavailable, Terms, make_ledger
from daemon.market import Booking, Declined
from learner import Menu, Observation
from tests.support.bench import make_config

TERMS = Terms(60_000_000, "USD")


@pytest.fixture
def ledger(ledger_url):
    with closing(make_ledger(make_config(ledger_url).ledger)) as ledger:
        ledger.connect(write=True)
        ledger.register({"gpu": TERMS, "cpu": TERMS})
        ledger.assign(["gpu", "cpu"], can_sell=True)
        yield ledger


def booking(job, start, length=2, server=0, client="alice"):
    return Booking(client, job, server, start, length, 7_000_000, length)


def sell(ledger, *bookings, market="gpu"):
    account = ledger.open_account(market)
    account.totals.bookings += len(bookings)
    ledger.commit([(account, Changes(bookings=list(bookings)))])
    return account


def jobs(ledger):
    return [sold.job for _, _, sold in ledger.all_bookings()]


@pytest.mark.parametrize(("start", "length"), [(10, 4), (9, 2), (13, 5), (11, 1), (5, 30)])
def test_an_overlapping_booking_is_refused_with_its_whole_commit(ledger, start, length):
    sell(ledger, booking("first", 10, 4), booking("later", 50))
    with pytest.raises(LedgerUnavailable, match="no_slot_sold_twice"):
        sell(ledger, booking("innocent", 70), booking("overlap", start, length))
    assert jobs(ledger) == ["first", "later"]
    assert ledger.open_account("gpu").totals.bookings == 2


def test_neighbours_other_servers_and_other_markets_do_not_overlap(ledger):
    sell(ledger, booking("a", 10), booking("b", 12), booking("c", 8), booking("d", 10, server=1))
    sell(ledger, booking("a", 10), market="cpu")
    assert jobs(ledger) == list("aabcd")


def test_a_second_booking_of_a_job_is_refused(ledger):
    sell(ledger, booking("a", 10), booking("a", 20, client="bob"))
    with pytest.raises(LedgerUnavailable, match=r"(?i)unique"):
        sell(ledger, booking("a", 30))


def test_a_former_owner_cannot_commit(ledger):
    stale = ledger.open_account("gpu")
    ledger.open_account("gpu")
    stale.totals.bookings += 1
    with pytest.raises(LedgerUnavailable, match="taken over"):
        ledger.commit([(stale, Changes(bookings=[booking("a", 10)]))])
    assert jobs(ledger) == []


@pytest.mark.parametrize("text", ["'); DROP TABLE bookings; --", "%s ? %", "007", "é🙂\\"])
def test_ids_stay_text(ledger, text):
    account = sell(ledger, sold := booking(text, 10, client=text))
    ledger.commit([(account, Changes(declined=[declined := Declined("bob", text, 5)]))])
    asked = [(account.id, client, text) for client in (text, "bob", "nobody")]
    assert ledger.settled(asked) == {asked[0]: sold, asked[1]: declined}


def test_a_snapshot_replaces_the_observations_before_it(ledger):
    account = ledger.open_account("gpu")
    seen = [Observation(Menu(3, (1, 4), (2_500_000, 9_000_000)), bought) for bought in (4, None)]
    for snapshot, expected in ((None, (None, seen)), ("s", ("s", [])), (None, ("s", seen))):
        account.totals.observations += 2
        ledger.commit([(account, Changes(observations=seen, snapshot=snapshot))])
        assert ledger.learned(account.id) == expected


def test_revenue_may_outgrow_64_bits(ledger):
    account = ledger.open_account("gpu")
    account.totals.revenue_micros = 2**70 + 1
    ledger.commit([(account, Changes())])
    assert ledger.open_account("gpu").totals.revenue_micros == 2**70 + 1
