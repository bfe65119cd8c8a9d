"""A clock that steps back changes nothing that has been."""

import pytest

from daemon.ledger import LedgerRefused, make_ledger
from daemon.ledger.backup import connected
from tests.support.bench import Bench
from tests.support.buyer import extend, order, release, status
from tests.support.daemon import market, slotprice, toml

DAY_US = 86_400 * 10**6
KEYS = {"release": True, "extend": True, "free_cancel": 0}


@pytest.fixture(params=["running", "stopped", "killed"])
def step_back(request, rental, ledger_url):
    """Sells a job and lets a month pass. Then the clock goes back to just before that job."""
    benches = [Bench(rental(ledger_url, gpu=KEYS))]

    def step_back(**keys):
        bench, config = benches[0], rental(ledger_url, gpu=KEYS | keys)
        booked = bench.ask(order("old", 10))
        bench.clock.sleep(30 * 86_400)
        bench.step()
        latest_us = bench.clock.wall
        bench.clock.wall -= 30 * DAY_US
        if request.param == "running":
            bench.seller.reconfigure(config)
            bench.settle()
        else:
            (bench.seller if request.param == "stopped" else bench.ledger).close()
            bench = benches[0] = Bench(config, bench.clock)
        return bench, booked, latest_us

    yield step_back
    benches[0].seller.close()


def test_no_entry_is_dated_into_a_period_that_has_ended(step_back):
    bench, _, latest_us = step_back()
    assert bench.ask(order("new"))["type"] == "booked"
    bench.admin("payment", client="alice", amount=1, id="ref")
    assert [entry.time_us for entry in bench.entries()[1:]] == [latest_us] * 2
    assert bench.seller.time.clock_behind_seconds == 30 * 86_400


def test_work_that_has_ended_stays_as_it_was(step_back):
    bench, booked, _ = step_back(outages=[{"servers": [0]}])
    assert bench.ask(release("old"))["code"] == bench.ask(extend("old", 20))["code"] == "conflict"
    cancel = {"market": "gpu", "client": "alice", "job": "old", "refund": "all"}
    assert bench.admin("cancel", **cancel)["code"] == "conflict"
    assert bench.ask(status("old")) == booked


def test_an_outage_still_refunds_what_is_sold_while_the_clock_is_back(step_back):
    bench, _, _ = step_back()
    bench.ask(order("new"))
    (cancelled,) = bench.admin("block", market="gpu", servers=[0])["affected"]
    assert (cancelled["job"], cancelled["refund"]) == ("new", "1")


def test_an_extension_does_not_move_a_released_booking_that_the_clock_has_fallen_behind(shop):
    bench = shop(**KEYS, servers=2, book_ahead="1h")
    bench.clock.wall -= DAY_US
    first = bench.ask(order("first", 2))
    assert bench.ask(order("next", 4, start_at=first["end"]))["server"] == first["server"]
    bench.clock.sleep(200)
    released = bench.ask(release("next"))
    bench.clock.wall -= 100 * 10**6
    assert bench.ask(extend("first", 4))["free_until"] == first["end"]
    assert bench.ask(status("next")) == released


def test_the_operator_can_undo_a_clock_that_ran_ahead(rental, ledger_url, tmp_path):
    config, file = rental(ledger_url, gpu=KEYS), tmp_path / "slotprice.toml"
    file.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": market()}}))
    with Bench(config) as bench:
        bench.ask(order("job", 10))
        bench.skip(30 * 86_400)
        with (
            pytest.raises(LedgerRefused, match="in use"),
            connected(make_ledger(config.ledger), write=True) as other,
        ):
            other.rewind_clock()
    assert "now 2026-01-05T12:00:00Z" in slotprice("ledger", "rewind-clock", "-c", file).stdout
    with Bench(config) as bench:
        assert bench.ask(release("job"))["refund"] == "10"
