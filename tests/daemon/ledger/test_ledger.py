"""What each database must do by itself, whatever the market asks of it."""

from contextlib import closing

import pytest

from daemon.ledger import Changes, LedgerUnavailable, Record, Terms, make_ledger
from daemon.ledger.sales import all_sales, coming_sales
from daemon.market import Booking, Change, Declined
from learner import Menu, Observation, Offer, OfferMenu, Refusal
from tests.support.bench import make_config
from tests.support.stored import OVERLAP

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


def sell(ledger, *records, market="gpu"):
    tenure = ledger.take_tenure(market)
    for record in records:
        tenure.totals.count(record)
    ledger.commit([(tenure, Changes(bookings=list(records)))])
    return tenure


def jobs(ledger):
    return [sold.job for _, _, sold in ledger.all_bookings()]


def test_bookings_are_read_on_from_a_number(ledger):
    sales = [booking(job, start) for job, start in zip("abcd", range(0, 40, 10), strict=True)]
    tenure = sell(ledger, *sales)
    assert ledger.bookings_after(tenure.id, 1, 2) == sales[1:3]


@pytest.mark.parametrize(("start", "length"), [(10, 4), (9, 2), (13, 5), (11, 1), (5, 30)])
def test_an_overlapping_booking_is_refused_with_its_whole_commit(ledger, start, length):
    sell(ledger, booking("first", 10, 4), booking("later", 50))
    with pytest.raises(LedgerUnavailable, match=OVERLAP):
        sell(ledger, booking("innocent", 70), booking("overlap", start, length))
    assert jobs(ledger) == ["first", "later"]
    assert ledger.take_tenure("gpu").totals.bookings == 2


def test_neighbours_other_servers_and_other_markets_do_not_overlap(ledger):
    sell(ledger, booking("a", 10), booking("b", 12), booking("c", 8), booking("d", 10, server=1))
    sell(ledger, booking("a", 10), market="cpu")
    assert jobs(ledger) == list("aabcd")


@pytest.mark.parametrize("servers", [(1, 2), (0, 3), (4, 5), (5,)])
def test_an_overlap_on_any_server_of_a_job_is_refused(ledger, servers):
    sell(ledger, booking("wide", 10).on((1, 3, 5)), booking("beside", 10).on((6, 7)))
    with pytest.raises(LedgerUnavailable, match=OVERLAP):
        sell(ledger, booking("overlap", 11).on(servers))


def test_a_move_onto_a_held_server_is_refused_and_keeps_the_old_hold(ledger):
    sell(ledger, first := booking("a", 10), booking("b", 11, server=1))
    for record in (Change(first, first.on([1])), booking("c", 10)):
        with pytest.raises(LedgerUnavailable, match=OVERLAP):
            sell(ledger, record)


@pytest.mark.parametrize("records_a_commit", [1, 2, 99])
def test_changes_free_exactly_what_they_give_up(ledger, records_a_commit):
    sold = booking("a", 10, 4).on((0, 1))._replace(asked_size=2)
    moved = sold.on((1, 2))
    released, again = moved.ended("released", 11), booking("b", 11, 3).on((0, 1, 2))
    cancelled = again.ended("cancelled", 5)
    last = booking("c", 11, 3).on((0, 2))
    records = [
        sold,
        Change(sold, moved),
        Change(moved, released),
        again,
        Change(again, cancelled),
        last,
    ]
    for first in range(0, len(records), records_a_commit):
        market = sell(ledger, *records[first : first + records_a_commit]).id
    holds = ledger.query("SELECT server, start_slot, end_slot FROM holds")
    assert sorted(holds) == [(0, 11, 14), (1, 10, 11), (2, 10, 11), (2, 11, 14)]
    assert ledger.records_numbered(market, range(1, 7)) == list(map(Record.of, records))
    assert [sale.booking for sale in all_sales(ledger)] == [released, cancelled, last]
    assert list(ledger.settled([(market, "alice", "a")]).values()) == [released]
    for slot, coming in ((10, [released, last]), (11, [last]), (14, [])):
        sales = coming_sales(ledger, "gpu", slot * TERMS.slot_us)
        assert [sale.booking for sale in sales] == coming


def test_a_job_of_a_thousand_servers_is_sold_and_released(ledger):
    sell(ledger, wide := booking("wide", 10).on(range(1000)))
    sell(ledger, Change(wide, wide.ended("released", 0)))
    assert ledger.query("SELECT COUNT(*) FROM holds") == [(0,)]


def test_a_long_read_sees_one_moment(ledger):
    *_, last = bookings = [booking(str(number), 2 * number) for number in range(1001)]
    sell(ledger, *bookings)
    sales = all_sales(ledger)
    next(sales)
    sell(ledger, booking("late", 9999), Change(last, last.ended("cancelled", 0)))
    assert list(sales)[-1].booking == last


def test_an_observation_keeps_all_its_offers_and_its_lead(ledger):
    offers = (Offer(1, 0, (1, 2), (5, 9)), Offer(1, 4, (1,), (3,)), Offer(4, 4, (1,), (12,)))
    seen = [Observation(OfferMenu(offers, lead), 1) for lead in offers]
    tenure = ledger.take_tenure("gpu")
    tenure.totals.observations += 3
    ledger.commit([(tenure, Changes(observations=seen))])
    kept = ledger.learned(tenure.id)[1]
    assert kept == seen
    assert [(menu.size, menu.offers) for menu, _ in kept] == [(o.size, offers) for o in offers]


def test_a_refused_order_keeps_its_length_and_size(ledger):
    refusal = Refusal(Menu(0, (1, 2), (5, 9)), None)
    refusal.length, refusal.size = 2, 4
    tenure = ledger.take_tenure("gpu")
    tenure.totals.observations += 2
    ledger.commit([(tenure, Changes(observations=[refusal, Observation(*refusal)]))])
    kept, silence = ledger.learned(tenure.id)[1]
    assert (kept, kept.length, kept.size) == (refusal, 2, 4)
    assert type(silence) is Observation


def test_a_second_booking_of_a_job_is_refused(ledger):
    sell(ledger, booking("a", 10), booking("a", 20, client="bob"))
    with pytest.raises(LedgerUnavailable, match=r"(?i)unique"):
        sell(ledger, booking("a", 30))


def test_a_former_owner_cannot_commit(ledger):
    stale = ledger.take_tenure("gpu")
    ledger.take_tenure("gpu")
    stale.totals.bookings += 1
    with pytest.raises(LedgerUnavailable, match="taken over"):
        ledger.commit([(stale, Changes(bookings=[booking("a", 10)]))])
    assert jobs(ledger) == []


@pytest.mark.parametrize("text", ["'); DROP TABLE bookings; --", "%s ? %", "007", "é🙂\\"])
def test_ids_stay_text(ledger, text):
    tenure = sell(ledger, sold := booking(text, 10, client=text))
    ledger.commit([(tenure, Changes(declined=[declined := Declined("bob", text, 5)]))])
    asked = [(tenure.id, client, text) for client in (text, "bob", "nobody")]
    assert ledger.settled(asked) == {asked[0]: sold, asked[1]: declined}


def test_a_snapshot_replaces_the_observations_before_it(ledger):
    tenure = ledger.take_tenure("gpu")
    seen = [Observation(Menu(3, (1, 4), (2_500_000, 9_000_000)), bought) for bought in (4, None)]
    for snapshot, expected in ((None, (None, seen)), ("s", ("s", [])), (None, ("s", seen))):
        tenure.totals.observations += 2
        ledger.commit([(tenure, Changes(observations=seen, snapshot=snapshot))])
        assert ledger.learned(tenure.id) == expected


def test_revenue_may_outgrow_64_bits(ledger):
    tenure = ledger.take_tenure("gpu")
    tenure.totals.revenue_micros = 2**70 + 1
    ledger.commit([(tenure, Changes())])
    assert ledger.take_tenure("gpu").totals.revenue_micros == 2**70 + 1
