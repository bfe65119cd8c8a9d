"""Sellers with a ledger each, on one broker and one clock, in any order of events."""

import json
import random
import shutil
from itertools import pairwise

import pytest

from daemon.protocol.claim import parse_claim
from tests.support.bench import Bench, ManualClock, MenuBroker, make_config
from tests.support.buyer import order

# A claim then stands for 21 slots after the running one.
SLOT_SECONDS = 2


@pytest.fixture
def broker():
    return MenuBroker()


@pytest.fixture
def start(tmp_path, broker):
    clock = ManualClock()

    def start(name, clock=clock, settle=True, **keys):
        config = make_config(f"sqlite:///{tmp_path}/{name}.db", slot_seconds=SLOT_SECONDS, **keys)
        return Bench(config, clock, broker, name, settle=settle)

    return start


def test_a_crashed_ledger_keeps_its_market_until_all_it_could_have_sold_has_ended(start):
    with start("first") as first, start("later") as later:
        last = [first.ask(order(str(job), 8)) for job in range(2)][-1]
        later.wait(21 * SLOT_SECONDS)
        assert later.ask(order("a")) is None
        later.wait(3 * SLOT_SECONDS)
        assert later.ask(order("a"))["start"] >= last["end"]
        # It was only frozen, and must not sell on what it last knew.
        assert first.ask(order("b")) is None
        first.wait(2)
        assert first.seller.rivals["gpu"].instance == "later"


def test_a_waiting_ledger_follows_ten_seconds_after_a_clean_stop(start):
    with start("old", servers=2) as old, start("new", servers=2) as new:
        last = old.ask(order("old", 8))
        old.post(old.seller.sign_off())
        new.wait(9)
        assert new.ask(order("new")) is None
        new.wait(4)
        assert new.ask(order("new"))["start"] == last["end"]


@pytest.mark.parametrize("restored_as", ["original", "elsewhere"])
def test_a_backup_of_a_pool_does_not_resell_a_lost_booking_that_ends_before_one_it_has(
    start, tmp_path, restored_as
):
    with start("original", servers=2) as original:
        long = original.ask(order("long", 8))
    shutil.copy(tmp_path / "original.db", tmp_path / "backup")
    with start("original", servers=2) as original:
        lost = original.ask(order("lost", 4))
        original.wait(0.5)
    assert lost["end"] < long["end"]
    shutil.copy(tmp_path / "backup", tmp_path / f"{restored_as}.db")
    with start(restored_as, servers=2) as heir:
        heir.wait(3)
        assert heir.ask(order("next"))["start"] >= lost["end"]


def test_a_whole_copy_of_a_pool_sells_its_free_servers_at_once(start, tmp_path):
    with start("old", servers=2) as old:
        long = old.ask(order("long", 8))
        old.post(old.seller.sign_off())
    shutil.copy(tmp_path / "old.db", tmp_path / "new.db")
    with start("new", servers=2) as new:
        assert new.ask(order("next"))["start"] == long["start"]


def test_a_seller_that_meets_its_selling_backup_sells_only_later_time(start, broker, tmp_path):
    with start("original"):
        pass
    shutil.copy(tmp_path / "original.db", tmp_path / "backup.db")
    with start("original") as original:
        original.wait(1)
        broker.retained.clear()
        with start("backup") as backup:
            theirs = backup.ask(order("theirs", 4))
            backup.wait(0.5)
            assert original.ask(order("ours"))["start"] >= theirs["end"]


def test_clearing_the_retained_menu_frees_a_market_only_if_its_seller_is_gone(start, broker):
    with start("first") as first, start("later") as later:
        broker.post("gpu", b"")
        for _ in range(8):
            later.wait(0.5)
            first.step()
        assert (first.seller.selling, later.seller.selling) == ({"gpu"}, set())
        broker.post("gpu", b"")
        later.wait(4)
        assert later.ask(order("a"))["type"] == "booked"


def test_a_twin_whose_clock_is_far_ahead_gives_way_once_it_is_answered(start):
    ahead = ManualClock()
    ahead.sleep(3600)
    with start("first") as first, start("later", ahead) as later:
        for _ in range(40):
            first.wait(0.5)
            later.wait(0.5)
            assert (first.seller.selling, later.seller.selling) == ({"gpu"}, set())


def test_a_new_ledger_lets_the_seller_reconnect_first_after_an_outage(start, broker):
    with start("first") as first:
        broker.retained.clear()
        with start("later", settle=False) as later:
            back_at = later.clock.seconds
            later.wait(4, broker_back_at=back_at)
            first.step(connection_changed=True)
            later.wait(4, broker_back_at=back_at)
            assert not any(message.retain for message in later.published)


@pytest.mark.parametrize("seed", range(10))
def test_no_slot_is_sold_twice_however_they_start_stop_crash_and_are_cut_off(start, seed):
    draw, sold = random.Random(seed), {}
    benches = {name: start(name, settle=False) for name in "abc"}
    cut_until = dict.fromkeys(benches, 0)
    clock = benches["a"].clock
    for turn in range(900):
        clock.sleep(0.5 if turn > 20 else 0.05)
        name = draw.choice(list(benches))
        bench, luck = benches[name], draw.random()
        if turn < cut_until[name]:
            bench.step(connected=False)
        elif cut_until[name]:
            cut_until[name] = 0
            bench.step(connection_changed=True)
        elif luck < 0.02:
            if luck < 0.01:
                bench.post(bench.seller.sign_off())
            bench.seller.close()
            benches[name], cut_until[name] = start(name, settle=False), turn + draw.choice([1, 60])
        elif luck < 0.03:
            cut_until[name] = turn + draw.choice([5, 150])
        elif (reply := bench.ask(order(str(turn), draw.choice([1, 8])))) and "end" in reply:
            sold[reply["start"], reply["end"], turn] = name
    for bench in benches.values():
        bench.seller.close()
    assert len(sold) > 10
    assert all(before[1] <= after[0] for before, after in pairwise(sorted(sold)))


@pytest.mark.parametrize(
    "harm",
    [
        {"state": "odd"},
        {"until": "soon"},
        {"until": 7},
        {"since": "0001-01-01T00:00+23:00"},
        {"bookings": "many"},
    ],
)
def test_a_menu_with_a_malformed_claim_has_none(start, broker, harm):
    with start("first"):
        menu = json.loads(broker.retained["gpu"])
    assert parse_claim(json.dumps(menu).encode()).instance == "first"
    assert parse_claim(json.dumps({"seller": menu["seller"] | harm}).encode()) is None
