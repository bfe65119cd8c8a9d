"""Chosen starts and extensions, on a real ledger, and across a change of ledgers."""

import json
import shutil

import pytest

from tests.support.bench import Bench, MenuBroker
from tests.support.buyer import answer, extend, order, status

CALENDAR = {"book_ahead": "90d", "extend": True}
MARCH = "2026-03-10T09:00:00Z"


def dated(job, length=60, start_at=MARCH, max_delay=0, **more):
    return order(job, length, max_delay=max_delay, start_at=start_at, **more)


def test_a_date_is_exact_or_a_window_and_a_full_one_gives_the_next(shop, ledger_url):
    bench = shop(url=ledger_url, **CALENDAR)
    assert bench.ask(dated("a", start_at="2026-03-10T09:59:01+01:00"))["start"] == MARCH
    declined = bench.ask(dated("b"))
    assert (declined["reason"], declined["next_start"]) == ("full", "2026-03-10T10:00:00Z")
    assert bench.ask(dated("c", max_delay=59))["type"] == "declined"
    # This window reaches further than the market's own `max_delay`.
    assert bench.ask(dated("d", max_delay=60))["start"] == declined["next_start"]
    assert bench.ask(dated("e", start_at="2026-03-11T09:00:00Z", max_price=59))["reason"] == "price"
    assert bench.ask(order("now", max_delay=0))["type"] == "booked"


@pytest.mark.parametrize(
    ("keys", "start_at", "rule"),
    [
        ({}, MARCH, "this market sells no chosen starts, since its config has no book_ahead"),
        (CALENDAR, "2026-01-05T11:59:00Z", "must not be in the past"),
        (CALENDAR, "2026-04-05T12:01:00Z", "must be at most 90 d ahead"),
    ],
)
def test_a_date_that_is_not_on_sale_is_an_error(shop, keys, start_at, rule):
    bench, arrival = shop(**keys), {"type": "arrival", "job": "job", "start_at": start_at}
    for request in (dated("job", start_at=start_at), arrival):
        error = bench.ask(request)
        assert (error["code"], error["message"]) == ("invalid_request", f"start_at: {rule}")


def test_a_menu_for_a_date_is_quoted_again_for_that_date(shop):
    bench, arrival = shop(**CALENDAR), {"type": "arrival", "job": "job", "start_at": MARCH}
    menu = bench.ask(arrival)
    assert (menu["start"], menu["delay"]) == (MARCH, 0)
    bench.ask(dated("quicker", 20), client="bob")
    again = bench.ask(answer(menu, 60, 60, 0))
    assert (again["requote"], again["start"], again["delay"]) == (True, "2026-03-10T09:20:00Z", 20)
    assert bench.ask(answer(again, 60, 60, 30))["start"] == again["start"]
    full = bench.ask(arrival | {"job": "late"})
    assert (full["offers"], full["next_start"]) == ([], "2026-03-10T10:20:00Z")


def test_an_extension_moves_what_is_in_its_way_and_outlasts_a_restart(rental, ledger_url):
    config = rental(ledger_url, gpu=CALENDAR | {"servers": ["a", "b"]})
    with Bench(config) as bench:
        bench.ask(order("job", 10))
        later = bench.ask(dated("later", 10, "2026-01-05T12:11:00Z"), client="bob")
        bench.skip(300)
        too_dear = bench.ask(extend("job", 100, "89.99"))
        assert (too_dear["reason"], too_dear["extra"]) == ("price", "90")
        assert bench.ask(status("later"), client="bob") == later
        extended = bench.ask(extend("job", 100, "90"))
        assert (extended["hosts"], extended["extra"], extended["price"]) == (["a"], "90", "100")
        streamed = [json.loads(m.payload) for m in bench.published if m.booking][-2:]
        assert [(each["type"], each["number"]) for each in streamed] == [
            ("moved", 3),
            ("extended", 4),
        ]
    bench.clock.sleep(3600)  # Past the end that it was sold with.
    with Bench(config, bench.clock) as bench:
        assert bench.ask(order("next", max_delay=0))["hosts"] == ["b"]
        assert bench.ask(extend("job", 100)) == extended


def test_an_extension_that_cannot_be_had_says_until_when_it_can(shop):
    bench = shop(**CALENDAR)
    booked = bench.ask(order("job", 10))
    assert bench.ask(extend("job", 601))["free_until"] == "2026-01-05T22:01:00Z"
    bench.ask(dated("later", 10, "2026-01-05T12:30:00Z"), client="bob")
    declined = bench.ask(extend("job", 30))
    assert (declined["reason"], declined["free_until"]) == ("full", "2026-01-05T12:30:00Z")
    bench.admin(
        "block",
        market="gpu",
        servers=[0],
        until="2026-01-05T12:25:00Z",
        **{"from": "2026-01-05T12:20:00Z"},
    )
    assert bench.ask(extend("job", 30))["free_until"] == "2026-01-05T12:20:00Z"
    assert bench.ask(status("job")) == booked
    assert (
        bench.ask(extend("typo", 30))["code"] == bench.ask(status("typo"))["code"] == "unknown_job"
    )


def test_the_learner_takes_a_date_for_no_patience_and_an_extension_for_no_buyer(shop):
    bench = shop(**CALENDAR, per_hour={"today": 60, "min": 10, "max": 600})
    bench.ask(dated("job"))
    bench.ask(extend("job", 120))
    (heard,) = bench.ledger.learned(1)[1]
    assert (heard.delay, heard.length, bench.view().totals.arrivals) == (0, 60, 1)


def test_an_outage_moves_a_booking_that_is_months_ahead(shop):
    bench = shop(**CALENDAR, servers=2)
    bench.ask(dated("job"))
    (moved,) = bench.admin("block", market="gpu", servers=[0])["affected"]
    assert (moved["start"], moved["servers"]) == (MARCH, [1])


@pytest.mark.parametrize("heir", ["empty", "backup", "renumbered"])
def test_a_ledger_that_follows_waits_only_for_the_booked_servers_and_time(rental, tmp_path, heir):
    broker, servers = MenuBroker(), ["a", "b"]

    def start(name, clock=None, servers=servers):
        config = rental(f"sqlite:///{tmp_path}/{name}.db", gpu=CALENDAR | {"servers": servers})
        return Bench(config, clock, broker, name)

    with start("old"):
        pass
    if heir == "backup":
        shutil.copy(tmp_path / "old.db", tmp_path / "new.db")
    with start("old") as old:
        assert old.ask(dated("job"))["hosts"] == ["a"]
        old.post(old.seller.sign_off())
    with start("new", old.clock, servers[::-1] if heir == "renumbered" else servers) as new:
        assert new.ask(order("now", max_delay=0))["type"] == "booked"
        assert new.ask(dated("second"))["hosts"] == ["b"]
        assert new.ask(dated("third"))["next_start"] == "2026-03-10T10:00:00Z"
        new.post(new.seller.sign_off())
    with start("newest", old.clock) as newest:  # It hears of both earlier ledgers.
        assert newest.ask(dated("fourth"))["type"] == "declined"
    broker.retained.clear()
    with start("newest", old.clock) as newest:
        assert newest.ask(dated("fifth"))["type"] == "declined"
