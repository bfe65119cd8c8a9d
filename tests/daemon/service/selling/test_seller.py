"""The markets on each real ledger, with no broker and no sleep."""

import json

import pytest

from daemon.config import MarketConfig
from daemon.ledger import LedgerRefused
from tests.support.bench import Bench, ManualClock, make_config
from tests.support.buyer import order

COARSE = {"max_delay": 2, "prices": {"min": 2, "max": 14, "step": 4}, "slot_seconds": 0.5}
GRID = {"mode": "grid", "samples": 2}
RANGED = {
    "lengths": {"min": "1h", "max": "14d"},
    "max_delay": "2d",
    "sizes": {"max": 8},
    "servers": 100,
    "prices": None,
    "per_hour": {"today": 2.4, "min": 0.6, "max": 9.6},
    "learning": {},
}


def arrival(job):
    return {"type": "arrival", "job": job}


def accept(menu, length=1):
    return {"type": "accept", "job": menu["job"], "quote": menu["quote"], "length": length}


def trade(bench, jobs):
    """Everybody buys, so that what is learned does not depend on the ledger's random seed."""
    for number in range(jobs):
        bench.ask(order(str(number), 2, "14", 2))
        bench.wait(2)


def learner_of(bench):
    return bench.seller._open_markets["gpu"].market.learner


def streamed(bench):
    return [json.loads(m.payload)["job"] for m in bench.published if m.booking]


def test_messages_have_the_documented_shapes(ledger_url):
    with Bench(
        make_config(ledger_url, lengths=[1, 2], prices={"min": 2.5, "max": 2.5, "step": 1})
    ) as bench:
        menu = bench.ask(arrival("j1"))
        assert menu == {
            "type": "menu",
            "job": "j1",
            "quote": menu["quote"],
            "start": "2026-01-05T12:01:00Z",
            "delay": 0,
            "slot_seconds": 60,
            "currency": "USD",
            "prices": [{"length": 1, "price": "2.5"}, {"length": 2, "price": "2.5"}],
            "expires_at": "2026-01-05T12:00:30Z",
            "offers": [{"size": 1, "start": menu["start"], "delay": 0, "prices": menu["prices"]}],
        }
        booked = bench.ask(accept(menu, 2))
        assert booked == {
            "type": "booked",
            "job": "j1",
            "server": 0,
            "start": "2026-01-05T12:01:00Z",
            "end": "2026-01-05T12:03:00Z",
            "length": 2,
            "price": "2.5",
            "currency": "USD",
            "size": 1,
            "servers": [0],
        }
        assert bench.published[-1].topic == "slotprice/v1/gpu/bookings"
        assert json.loads(bench.published[-1].payload) == booked | {"client": "alice", "number": 1}
        assert bench.ask({"type": "decline", "job": "j2"}) == {"type": "declined", "job": "j2"}


@pytest.mark.parametrize("clean_stop", [True, False])
def test_a_restart_keeps_bookings_declines_backlog_observations_and_phase(ledger_url, clean_stop):
    config = make_config(ledger_url, **COARSE, learning=GRID)
    first = Bench(config)
    trade(first, 40)
    assert first.view().progress.phase == "exploit"
    first.wait(5)
    menu = first.ask(arrival("open"))
    booked, declined = first.ask(order("kept", 2)), first.ask(order("poor", max_price="0"))
    assert declined.pop("reason") == "price"
    before = first.view()
    assert (booked["type"], before.backlog_slots) == ("booked", 2)
    first.seller.close() if clean_stop else first.ledger.close()
    with Bench(config, first.clock) as second:
        after = second.view()
        assert (after.totals, after.backlog_slots) == (before.totals, 2)
        assert after.progress.phase == "exploit"
        assert after.progress.observations == before.progress.observations
        assert second.ask(order("kept", 2)) == booked
        assert second.ask(order("poor")) == declined
        requote = second.ask(accept(menu))
        assert requote["requote"]
        assert requote["quote"] != menu["quote"]


def test_unconfirmed_bookings_go_out_again_and_confirmed_ones_do_not(ledger_url):
    config = make_config(ledger_url)
    with Bench(config) as first:
        for job in "abc":
            first.ask(order(job))
        first.step(confirmed=[("gpu", 1), ("gpu", 3)])
        first.step(connection_changed=True)
        first.wait(0.5)
        assert streamed(first) == list("abcb")
        assert first.view().unpublished_bookings == 1
    with Bench(config) as second:
        assert streamed(second) == list("bc")


def test_a_booking_that_is_never_confirmed_holds_up_no_other(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db", servers=100)) as bench:
        for number in range(1, 601):
            assert bench.ask(order(str(number)))["type"] == "booked"
            bench.step(confirmed=[("gpu", number)] if number > 1 else [])
        assert len(streamed(bench)) == 600
        assert bench.view().totals.published == 0


def stored_state(bench):
    """Every table but for its random seed, and all that the learner holds."""
    tables = bench.ledger.query("SELECT name FROM sqlite_schema WHERE type = 'table'")
    rows = {name: bench.ledger.query(f"SELECT * FROM {name}") for (name,) in tables}
    rows["markets"] = [row[:4] + row[5:] for row in rows["markets"]]
    return rows, learner_of(bench).snapshot()


@pytest.mark.parametrize("keys", [{}, RANGED])
def test_an_orders_limits_are_not_stored(tmp_path, keys):
    def stored(high, low, max_delay):
        with Bench(make_config(f"sqlite:///{tmp_path}/{high}.db", **keys)) as bench:
            assert bench.ask(order("a", 1, high, max_delay))["type"] == "booked"
            assert bench.ask(order("b", 1, low, max_delay))["type"] == "declined"
            return stored_state(bench)

    rows, _ = first = stored("31337.424242", "0.01", 987_654)
    assert len(rows["observations"]) == 2
    assert stored("99", "0.5", 3) == first


def test_answers_since_the_last_snapshot_are_heard_again_after_a_crash(ledger_url):
    def answers(bench):
        return json.loads(learner_of(bench).snapshot())["answers"]

    config = make_config(ledger_url, **RANGED)
    first = Bench(config)
    first.ask(order("bought", 100, "12", 0, size=3))
    first.ask(order("refused", 61, "1", 0), client="bob")
    first.ask(accept(first.ask(arrival("quoted")), 77))
    first.ask(arrival("silent"))
    first.wait(31)
    before = answers(first)
    assert first.ledger.query("SELECT COUNT(*) FROM snapshots") == [(0,)]
    first.ledger.close()
    with Bench(config, first.clock) as second:
        assert second.view().progress.observations == second.view().totals.observations == 4
        assert answers(second) == before


def test_a_clock_that_goes_back_does_not_sell_the_past_again(ledger_url):
    with Bench(make_config(ledger_url)) as bench:
        first = bench.ask(order("a", 4))
        for jump_us in (86_400_000_000, -86_400_000_000):
            bench.clock.wall += jump_us
            later = bench.ask(order(str(jump_us)))
        assert later["start"] == first["end"]
        assert bench.seller.ledger_failures == 0


def test_silence_counts_only_while_the_daemon_could_hear(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db", quote_seconds=2)) as bench:
        bench.ask(arrival("line went silent"))
        bench.wait(5, heard_at=bench.clock.seconds)
        bench.step(connection_changed=True)
        bench.ask(arrival("clock jumped"))
        bench.clock.wall += 10**9
        bench.wait(5)
        bench.ask(arrival("process was frozen"))
        bench.clock.sleep(5)
        bench.wait(5)
        assert (bench.view().totals.observations, bench.view().open_quotes) == (0, 0)
        bench.ask(arrival("really silent"))
        bench.wait(5)
        assert bench.view().totals.observations == 1


def test_a_reload_changes_prices_and_keeps_history_bookings_and_open_quotes(ledger_url):
    with Bench(make_config(ledger_url, **COARSE, learning=GRID)) as bench:
        trade(bench, 40)
        bench.wait(5)
        menu, before = bench.ask(arrival("open")), bench.view()
        dearer = COARSE | {"prices": {"min": 1, "max": 14, "step": 1}, "floor_per_slot": 7}
        bench.seller.reconfigure(make_config(ledger_url, **dearer, learning=GRID))
        prices = bench.ask(arrival("new"))["prices"]
        assert prices
        assert all(int(entry["price"]) >= 7 * entry["length"] for entry in prices)
        assert bench.view().progress.observations == before.progress.observations
        assert bench.view().totals.bookings == before.totals.bookings
        assert bench.ask(accept(menu))["price"] == menu["prices"][0]["price"]


def test_servers_are_added_and_drained_on_reload(ledger_url):
    def servers_used(count, tag):
        bench.seller.reconfigure(make_config(ledger_url, servers=count))
        return {bench.ask(order(f"{tag}{number}", 2))["server"] for number in range(3)}

    with Bench(make_config(ledger_url)) as bench:
        assert servers_used(3, "a") == {0, 1, 2}
        assert servers_used(1, "b") == {0}
        assert bench.ask(order("a2", 2))["server"] == 2
        assert servers_used(3, "c") == {1, 2}
        assert bench.seller.ledger_failures == 0


@pytest.mark.parametrize("change", [{"slot_seconds": 30}, {"currency": "EUR"}])
def test_terms_that_would_misread_the_ledger_are_refused(ledger_url, change):
    message = f"markets.gpu.{next(iter(change))}: .* new market name"
    with Bench(make_config(ledger_url)) as bench:
        booked = bench.ask(order("a"))
        with pytest.raises(LedgerRefused, match=message):
            bench.seller.reconfigure(make_config(ledger_url, paused=True, **change))
        assert bench.ask(order("b"))["start"] == booked["end"]
    with pytest.raises(LedgerRefused, match=message):
        Bench(make_config(ledger_url, **change))


def test_terms_may_change_at_a_start_while_nothing_is_recorded(ledger_url):
    Bench(make_config(ledger_url)).seller.close()
    with Bench(make_config(ledger_url, currency="EUR")) as bench:
        assert bench.ask(order("a"))["currency"] == "EUR"


def test_declined_jobs_are_dropped_from_the_ledger_after_their_time(ledger_url):
    with Bench(make_config(ledger_url, declined_seconds=2)) as bench:
        bench.ask(order("old", max_price="0"))
        bench.wait(3)
        bench.ask(order("new", max_price="0"))
        assert bench.ledger.query("SELECT job FROM declined") == [("new",)]


def test_a_market_that_is_slow_to_open_stays_open_and_sells_no_past_slot(ledger_url, monkeypatch):
    clock, make_learner = ManualClock(), MarketConfig.make_learner

    def slowly(*arguments):
        clock.sleep(600)
        return make_learner(*arguments)

    monkeypatch.setattr(MarketConfig, "make_learner", slowly)
    with Bench(make_config(ledger_url), clock) as bench:
        assert json.loads(bench.published[-1].payload)["start"] == "2026-01-05T12:11:00Z"
        assert bench.ask(order("a"))["start"] == "2026-01-05T12:11:00Z"
