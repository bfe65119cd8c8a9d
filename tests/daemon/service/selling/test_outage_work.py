"""Outages that are planned for later, that are very large, or that come as commands."""

import json

import pytest

from daemon.ledger import Changes
from daemon.market import Booking
from tests.support.bench import NOON_US, Bench, call, make_config, messages
from tests.support.buyer import order, status

AT_12_10 = "2026-01-05T12:10:00Z"
PLANNED = {"outages": [{"servers": [0], "from": AT_12_10}]}


def told(bench):
    """What the buyer has heard since the last time."""
    heard = [json.loads(m.payload) for m in bench.published if m.topic.endswith("reply/alice")]
    bench.published.clear()
    return heard


def running_booking(rental, url):
    bench = Bench(rental(url, gpu={}))
    booked = bench.ask(order("job", 30))
    bench.skip(120)
    bench.seller.reconfigure(rental(url, gpu=PLANNED))
    told(bench)
    bench.step()
    assert told(bench) == [booked | {"cancel_at": AT_12_10}]
    return bench, booked


def test_a_running_booking_lasts_until_a_planned_outage_begins(rental, ledger_url):
    bench, booked = running_booking(rental, ledger_url)
    with bench:
        bench.skip(7 * 60 + 58)
        assert bench.ask(status("job")) == booked | {"cancel_at": AT_12_10}
        told(bench)
        bench.wait(3)  # Nobody asks, so the daemon must wake by itself.
        (cancelled,) = told(bench)
        assert (cancelled["type"], cancelled["end"]) == ("cancelled", AT_12_10)
        assert cancelled["refund"] == booked["price"]


def test_calling_the_outage_off_leaves_the_booking_whole(rental, ledger_url):
    bench, booked = running_booking(rental, ledger_url)
    with bench:
        bench.seller.reconfigure(rental(ledger_url, gpu={}))
        bench.step()
        assert told(bench) == [booked]
        bench.skip(15 * 60)
        assert bench.ask(status("job")) == booked
        assert [entry.kind for entry in bench.entries()] == ["charge"]


@pytest.mark.parametrize(("minutes_down", "end"), [(15, "12:17"), (60, "12:31")])
def test_a_warned_booking_is_refunded_though_the_daemon_missed_the_outage(
    rental, ledger_url, minutes_down, end
):
    with Bench(config := rental(ledger_url, gpu={})) as bench:
        bench.ask(order("job", 30))
        bench.skip(120)
        times = {"from": AT_12_10, "until": "2026-01-05T12:15:00Z"}
        bench.admin("block", market="gpu", servers=[0], **times)
        bench.admin("pause", market="gpu")  # This writes the blocks again.
    bench.clock.sleep(minutes_down * 60)
    with Bench(config, bench.clock) as bench:
        (cancelled,) = told(bench)
        assert (cancelled["type"], cancelled["cause"]) == ("cancelled", "outage")
        assert (cancelled["refund"], cancelled["end"]) == ("30", f"2026-01-05T{end}:00Z")
    with Bench(config, bench.clock) as bench:
        assert [entry.kind for entry in bench.entries()] == ["charge", "refund"]


def test_an_outage_that_is_called_off_across_a_crash_is_told_once(rental, ledger_url):
    bench, booked = running_booking(rental, ledger_url)
    bench.ledger.close()
    for expected in ([booked], []):
        with Bench(rental(ledger_url, gpu={}), bench.clock) as bench:
            assert told(bench) == expected


def test_an_outage_that_is_called_off_while_nothing_can_be_sold_cancels_nothing(rental, tmp_path):
    bench, booked = running_booking(rental, url := f"sqlite:///{tmp_path}/ledger.db")
    with bench:
        bench.step(connected=False, connection_changed=True)
        bench.seller.reconfigure(rental(url, gpu={}))
        bench.step(connected=False)
        bench.clock.sleep(15 * 60)
        bench.step(connection_changed=True)
        bench.settle()
        assert told(bench) == [booked]


def test_the_warning_is_sent_again_after_a_lost_connection(rental, tmp_path):
    bench, booked = running_booking(rental, f"sqlite:///{tmp_path}/ledger.db")
    with bench:
        bench.step(connection_changed=True)
        bench.settle()
        assert told(bench) == [booked | {"cancel_at": AT_12_10}]


def test_a_large_outage_is_applied_in_parts_while_other_markets_sell(rental, ledger_url):
    big = {"servers": 40, "max_delay": 100}
    config = rental(ledger_url, big=big, other={})
    with Bench(config) as bench:
        tenure, first = bench.ledger.take_tenure("big"), NOON_US // 60_000_000 + 1
        sales = [Booking("bob", f"{n}", n % 30, first + n // 30, 1, 1, 1) for n in range(1800)]
        for sale in sales:
            tenure.totals.count(sale)
        bench.ledger.commit([(tenure, Changes(sales))])
        bench.ledger.close()
    with Bench(config) as bench:
        out = big | {"outages": [{"servers": list(range(20))}]}
        bench.seller.reconfigure(rental(ledger_url, big=out, other={}))
        changed, answers = [0], []
        while changed[-1] < 1200:
            calls = [call(order(f"{len(changed)}"), market=name) for name in ("big", "other")]
            replies = [m for m in messages(bench.step(calls=calls)) if m.topic.endswith("/alice")]
            answers.append([json.loads(reply.payload)["type"] for reply in replies])
            totals = bench.view().totals
            changed.append(totals.moves + totals.cancellations)
        assert changed == [0, 500, 1000, 1200]
        # Until the end, a sale could have taken a server that a booking had to move to.
        assert answers == [["error", "booked"], ["error", "booked"], ["booked", "booked"]]
        assert totals.moves == totals.cancellations == 600


def test_a_block_and_a_pause_are_stored_and_are_safe_to_repeat(rental, ledger_url):
    config, block = rental(ledger_url, gpu={"servers": ["a", "b"]}), {"servers": ["a"]}
    with Bench(config) as bench:
        bench.ask(order("job", 5))
        preview = bench.admin("block", market="gpu", dry_run=True, **block)
        assert bench.ask(status("job"))["hosts"] == ["a"]
        done = bench.admin("block", market="gpu", reason="fan", author="ops", **block)
        assert preview["affected"] == done["affected"]
        assert [(each["type"], each["hosts"]) for each in done["affected"]] == [("moved", ["b"])]
        again = bench.admin("block", market="gpu", **block)
        assert (again["blocks"], again["affected"]) == (done["blocks"], [])
        assert bench.admin("pause", market="gpu")["paused"]
    with Bench(config, bench.clock) as bench:
        assert bench.ask(order("paused"))["reason"] == "paused"
        bench.admin("resume", market="gpu")
        assert bench.ask(order("blocked", max_delay=0))["type"] == "declined"
        assert bench.admin("unblock", market="gpu", **block)["blocks"] == []
        assert bench.ask(order("free", max_delay=0))["hosts"] == ["a"]
        done = bench.ledger.query("SELECT kind, author FROM actions")
        assert sorted(done)[0] == ("block", "operator (ops)")
        assert len(done) == 4


def test_a_block_works_in_a_market_that_sells_by_backlog(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")) as bench:
        bench.admin("block", market="gpu", servers=[0], until="2026-01-05T12:04:00Z")
        assert bench.ask(order("job"))["start"] == "2026-01-05T12:04:00Z"
        assert bench.admin("block", market="gpu", servers=["7"])["code"] == "invalid_request"


def test_a_block_lists_only_the_bookings_that_it_affects_itself(shop):
    bench, later = shop(servers=2), {"market": "gpu", "from": AT_12_10}
    for job in "ab":
        bench.ask(order(job, 30))
    bench.skip(120)
    bench.admin("block", servers=[0], **later)
    for dry_run in (True, False):
        (affected,) = bench.admin("block", servers=[1], dry_run=dry_run, **later)["affected"]
        assert (affected["job"], affected["cancel_at"]) == ("b", AT_12_10)
