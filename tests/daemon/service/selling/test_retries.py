"""An identical retry gets its booking, whatever has changed in the config since."""

import csv

import pytest

from tests.support.bench import Bench, make_config
from tests.support.buyer import extend, order, release
from tests.support.stored import FIXTURE_TERMS, load_fixture

SIZES = {"servers": 4, "sizes": [1, 2, 4]}


@pytest.mark.parametrize(
    ("before", "after", "fields"),
    [
        ({}, SIZES, {"size": 4}),
        ({}, SIZES, {"size": "large"}),
        (SIZES, {}, {"size": 3}),
        (SIZES, SIZES | {"sizes": [1, 2]}, {"size": 4}),
        ({"book_ahead": "1d"}, {}, {"start_at": "2026-01-05T12:01:00Z"}),
        ({}, {"lengths": [1]}, {}),
        ({}, {"paused": True}, {}),
    ],
)
def test_an_order_is_recognised_under_other_terms(rental, tmp_path, before, after, fields):
    url, request = f"sqlite:///{tmp_path}/ledger.db", order("job", 5, **fields)
    with Bench(rental(url, gpu=before)) as bench:
        booked = bench.ask(request)
    bench.clock.sleep(3600)
    with Bench(rental(url, gpu=after), bench.clock) as bench:
        assert (booked["type"], bench.ask(request)) == ("booked", booked)


def test_another_size_is_still_a_conflict_where_sizes_were_read(shop):
    bench = shop(**SIZES)
    bench.ask(order("job"))
    assert bench.ask(order("job", size=4))["code"] == "conflict"
    assert bench.ask(order("new", size="large"))["code"] == "invalid_request"


def test_an_order_that_an_earlier_release_booked_is_recognised_too(tmp_path):
    exported = load_fixture(1, url := f"sqlite:///{tmp_path}/ledger.db")
    sold = next(csv.DictReader(exported.splitlines()))
    with Bench(make_config(url, **FIXTURE_TERMS[1], sizes=[1, 2])) as bench:
        assert bench.ask(order(sold["job"], int(sold["length"]), size=2))["type"] == "booked"


def test_an_order_and_its_extension_are_both_recognised_afterwards(shop, rental, tmp_path):
    bench = shop(extend=True)
    bench.ask(order("job", 5))
    extended = bench.ask(extend("job", 8))
    bench.seller.reconfigure(rental(f"sqlite:///{tmp_path}/ledger.db", gpu={}))
    assert bench.ask(extend("job", 8)) == extended
    assert bench.ask(order("job", 5))["end"] == extended["end"]
    assert bench.ask(extend("job", 9))["code"] == "invalid_request"


def test_an_id_that_is_used_for_another_date_or_was_released_is_a_conflict(shop):
    bench = shop(book_ahead="7d", extend=True, release=True)
    monday = order("job", max_delay=5, start_at="2026-01-05T15:00:00Z")
    assert bench.ask(monday) == bench.ask(monday)
    for other in ("2026-01-06T15:00:00Z", "2026-01-05T14:00:00Z"):
        assert (
            "already booked with another start"
            in bench.ask(monday | {"start_at": other})["message"]
        )
    bench.ask(release("job"))
    assert bench.ask(extend("job", 5))["message"] == "job: its booking was released"
