"""A market is woken when something is due, and only then."""

import json

import pytest

from daemon.config import Config
from daemon.service.selling.agenda import Agenda
from daemon.service.selling.open_market import OpenMarket
from tests.support.bench import Bench, make_config, messages
from tests.support.buyer import order
from tests.support.daemon import KNOWN_DEMAND, market


@pytest.fixture
def ticks(monkeypatch):
    names, tick = [], OpenMarket.tick
    monkeypatch.setattr(
        OpenMarket, "tick", lambda m, *given: names.append(m.name) or tick(m, *given)
    )
    return names


def run_for(bench, seconds):
    """Steps only when the seller asks to be, and each second, as the service does."""
    until, confirmed = bench.clock.seconds + seconds, []
    while (now := bench.clock.seconds) < until:
        bench.clock.sleep(min(max(bench.seller.due_at - now, 1e-3), 1))
        confirmed = [m.booking for m in messages(bench.step(confirmed=confirmed)) if m.booking]


def test_an_idle_market_is_tended_once_a_slot_and_posts_its_menu_on_time(tmp_path, ticks):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")) as bench:
        run_for(bench, 65)
        del ticks[:], bench.published[:]
        run_for(bench, 54)
        assert (ticks, bench.published) == ([], [])
        run_for(bench, 1 + 0.01)
        assert json.loads(bench.published[0].payload)["start"] == "2026-01-05T12:03:00Z"
        run_for(bench, 150)
        assert len(ticks) == len(bench.published) == 3


def test_a_request_wakes_its_own_market_and_a_quotes_end_wakes_it_again(tmp_path, ticks):
    markets = {name: market(learning=KNOWN_DEMAND, quote_seconds=7) for name in ("gpu", "other")}
    ledger = {"url": f"sqlite:///{tmp_path}/ledger.db"}
    with Bench(Config.model_validate({"ledger": ledger, "markets": markets})) as bench:
        run_for(bench, 5)
        ticks.clear()
        bench.ask({"type": "arrival", "job": "silent"})
        run_for(bench, 6)
        assert bench.view().open_quotes == 1
        run_for(bench, 1.1)
        assert (bench.view().open_quotes, bench.view().totals.observations) == (0, 1)
        assert set(ticks) == {"gpu"}
        assert len(ticks) < 5


def test_a_sale_soon_after_another_gets_its_menu_posted_without_further_requests(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")) as bench:
        assert {bench.ask(order(job, 1, "40", 12))["type"] for job in "ab"} == {"booked"}
        run_for(bench, 0.06)
        menus = [json.loads(m.payload) for m in bench.published if m.retain]
        assert menus[-1]["delay"] == 2


def test_the_longest_overdue_come_first_and_the_rest_stay_due():
    agenda = Agenda()
    for name, at in (("c", 3), ("a", 9), ("a", 1), ("b", 2), ("b", 8), ("d", 7)):
        agenda.add(name, at)
    assert (agenda.take(0.5, 9), agenda.take(5, 2), agenda.first_at) == ([], ["a", "b"], 3)
    assert (agenda.take(5, 2), agenda.first_at) == (["c"], 7)
