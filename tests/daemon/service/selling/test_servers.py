"""Named servers and outages, on each real ledger."""

import json

import pytest

from daemon.ledger import LedgerRefused
from tests.support.bench import Bench, make_config
from tests.support.buyer import order, release

ONE_PRICE = {"prices": {"min": 5, "max": 5, "step": 1}, "release": True}


def bench_of(url, clock=None, **keys):
    return Bench(make_config(url, **ONE_PRICE, **keys), clock)


def book(bench, *jobs):
    replies = [bench.ask(order(job, 2, max_delay=0)) for job in jobs]
    return [(reply["server"], *reply.get("hosts", ())) for reply in replies]


def out(*servers, **times):
    return [{"servers": list(servers), **times}]


def test_a_name_keeps_its_number_and_its_bookings_whatever_the_list_becomes(ledger_url):
    with bench_of(ledger_url, servers=["a", "b", "c"]) as bench:
        assert book(bench, "1", "2") == [(0, "a"), (1, "b")]
        bench.reload(**ONE_PRICE, servers=["d", "c", "b"])
        assert book(bench, "1", "2", "3", "4") == [(0, "a"), (1, "b"), (2, "c"), (3, "d")]
    with bench_of(ledger_url, servers=["e", "a"]) as bench:
        assert book(bench, "1", "5") == [(0, "a"), (4, "e")]
        assert bench.ask(order("6", max_delay=0))["type"] == "declined"


def test_the_first_names_take_over_the_numbers_and_a_later_one_inherits_nothing(ledger_url):
    with bench_of(ledger_url, servers=3) as bench:
        assert book(bench, "1", "2", "3") == [(0,), (1,), (2,)]
        bench.reload(**ONE_PRICE, servers=["z", "y"])
        assert book(bench, "1", "2", "3") == [(0, "z"), (1, "y"), (2,)]
        bench.reload(**ONE_PRICE, servers=["x", "y", "z"])
        assert book(bench, "3", "4") == [(2,), (3, "x")]


@pytest.mark.parametrize("by", ["reload", "start"])
def test_an_outage_moves_or_refunds_and_says_so_on_both_topics(ledger_url, by):
    keys = {"servers": ["a", "b", "c"], "outages": out("a", 1)}
    bench = bench_of(ledger_url, servers=keys["servers"])
    book(bench, "1", "2")
    if by == "start":
        bench.seller.close()
        bench = bench_of(ledger_url, **keys)
    else:
        bench.reload(**ONE_PRICE, **keys)
    with bench:
        moved, cancelled = (json.loads(m.payload) for m in bench.published if is_change(m))
        assert (moved["type"], moved["hosts"], moved["number"]) == ("moved", ["c"], 3)
        assert (cancelled["type"], cancelled["refund"], cancelled["number"]) == (
            "cancelled",
            "5",
            4,
        )
        assert cancelled["end"] == cancelled["start"] == moved["start"]
        told = [json.loads(m.payload) for m in bench.published if m.topic.endswith("reply/alice")]
        assert told[-2:] == [moved, cancelled]
        totals = bench.view().totals
        assert (totals.revenue_micros, totals.refunds_micros) == (10**7, 5 * 10**6)
        assert (bench.view().backlog_slots, bench.view().servers_out) == (2, 2)
        assert bench.ask(order("3", max_delay=0))["type"] == "declined"

        bench.reload(**ONE_PRICE, servers=keys["servers"])
        assert book(bench, "1", "4") == [(2, "c"), (0, "a")]
        assert bench.ask(order("2", 2))["type"] == bench.ask(release("2"))["type"] == "cancelled"


def is_change(message):
    return message.booking and message.booking[1] > 2


def test_a_request_in_the_step_that_applies_an_outage_meets_its_outcome(ledger_url):
    with bench_of(ledger_url) as bench:
        book(bench, "1")
        config = make_config(ledger_url, **ONE_PRICE, outages=out(0))
        bench.seller.reconfigure(config)
        assert bench.ask(release("1"))["type"] == "cancelled"
        assert bench.view().totals.releases == 0


def test_a_planned_outage_ends_by_itself(ledger_url):
    times = {"from": "2026-01-05T13:02:00+01:00", "until": "2026-01-05T12:05:00Z"}
    with bench_of(ledger_url, outages=out(0, **times)) as bench:
        starts = [bench.ask(order(str(length), length))["start"] for length in (2, 1)]
        assert starts == ["2026-01-05T12:05:00Z", "2026-01-05T12:01:00Z"]


def test_an_outage_of_an_unknown_number_refuses_the_whole_reload(ledger_url):
    with bench_of(ledger_url, servers=["a", "b"]) as bench:
        with pytest.raises(LedgerRefused, match=r"outages\.1\.servers: no server .* number 7"):
            bench.reload(**ONE_PRICE, servers=["c", "a", "b"], outages=out("a") + out(7))
        assert book(bench, "1", "2") == [(0, "a"), (1, "b")]


def test_a_release_is_durable_and_only_its_buyers(ledger_url):
    bench = bench_of(ledger_url)
    booked = bench.ask(order("1", 4))
    assert bench.ask(release("1"), client="mallory")["code"] == "unknown_job"
    bench.wait(120)
    released = bench.ask(release("1"))
    assert released == booked | {"type": "released", "end": "2026-01-05T12:03:00Z"}
    assert json.loads(bench.published[-1].payload) == released | {"client": "alice", "number": 2}
    bench.ledger.close()
    with bench_of(ledger_url, bench.clock) as bench:
        assert bench.ask(order("2"))["start"] == released["end"]
        assert bench.ask(order("1", 4)) == bench.ask(release("1")) == released


def test_prices_allow_for_the_capacity_that_is_out(tmp_path):
    def price_after_steady_load(name, outages):
        keys = {"servers": 16, "slot_seconds": 0.5, "release": True, "outages": outages}
        with Bench(make_config(f"sqlite:///{tmp_path / name}", **keys)) as bench:
            for slot in range(60):
                for job in range(3):
                    bench.ask(order(f"{slot}-{job}", 2))
                    bench.ask(release(f"{slot}-{job}"))
                bench.wait(0.5)
            return bench.view().menu.entry(4)[1]

    assert price_after_steady_load("few", out(*range(14))) > price_after_steady_load("all", [])
