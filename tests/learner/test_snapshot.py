import json
import zlib
from dataclasses import replace
from pathlib import Path

import pytest

from learner import Menu, Observation, make_learner
from learner.interface import REFUSED
from learner.observations.answers import MOST_ANSWERS
from learner.observations.snapshot import parse
from tests.learner.selling import Shop, catalog, optimum, plain_demand, policy_share

# Written by the first release: 15 cells of a grid filled, then 400 jobs sold by `adaptive`, all
# from `plain_demand`. It must never be written again, since every release has to open it.
FORMAT_1 = (Path(__file__).parent / "snapshot-format-1.json").read_text()
# 2,000 jobs of `plain_demand` that read the menu first.
FORMAT_2 = (Path(__file__).parent / "snapshot-format-2.json").read_text()
GRID = catalog(lengths=(1, 2), prices=(2, 4, 6), max_delay=2)


def reopened(shop, mode="adaptive", **options):
    return make_learner(shop.catalog, mode, snapshot=shop.learner.snapshot(), **options)


def answers_in(snapshot):
    return len(parse(snapshot)["answers"])


def sales_in(snapshot):
    return (parse(snapshot)["answers"]["outcome"] != REFUSED).sum()


def test_no_sale_of_a_released_format_is_lost_in_reading_it():
    one, two = json.loads(FORMAT_1), json.loads(FORMAT_2)
    settled = [sum(cell[5] for cell in each["settled"]["cells"]) for each in (one, two)]
    assert sales_in(FORMAT_1) == pytest.approx(
        settled[0] + sum(sum(row[4]) for row in one["recent"]), abs=1
    )
    assert sales_in(FORMAT_2) == pytest.approx(
        settled[1] + sum(times for _, outcome, times, *_ in two["rows"] if outcome > 0), abs=1
    )


def test_format_1_opens_with_its_history_and_phase():
    learner = make_learner(catalog(), snapshot=FORMAT_1)
    progress = learner.progress()
    assert (progress.phase, progress.drifts) == ("exploit", 0)
    assert progress.observations == json.loads(FORMAT_1)["observations"] > 350
    assert progress.arrival_rate == pytest.approx(1)
    assert policy_share(learner, plain_demand(), catalog()) > 0.93


def test_a_fit_of_another_model_is_worked_out_again_from_the_answers():
    shop = Shop(catalog())
    shop.sell(plain_demand(), 600)
    state = json.loads(shop.learner.snapshot())
    own = state["modes"]["adaptive"]
    own |= {"catalog": zlib.crc32(repr(shop.catalog).encode()), "fit": own["fit"][3:]}
    del own["mix"]
    learner = make_learner(shop.catalog, snapshot=json.dumps(state))
    assert policy_share(learner, plain_demand(), shop.catalog) > 0.93


def test_format_1_opens_with_its_unfinished_grid():
    learner = make_learner(catalog(), "grid", samples=1, snapshot=FORMAT_1)
    assert (learner.progress().phase, learner.progress().explored) == ("explore", 15 / 120)


@pytest.mark.parametrize(
    "terms",
    [
        catalog(prices=[step / 4 for step in range(3, 200)]),
        catalog(lengths=(2, 4)),
        catalog(lengths=(1, 2, 3, 4, 6), max_delay=9),
        catalog(floor=3, max_delay=2),
    ],
)
def test_another_catalog_keeps_the_history(terms):
    learner = make_learner(terms, snapshot=FORMAT_1)
    assert answers_in(learner.snapshot()) == answers_in(FORMAT_1)
    assert policy_share(learner, plain_demand(), terms) > 0.88


def test_a_spell_in_other_modes_loses_nothing():
    snapshot = FORMAT_1
    for mode in ("off", "grid"):
        snapshot = make_learner(
            catalog(), mode, demand=plain_demand(), snapshot=snapshot
        ).snapshot()
    now, then = json.loads(snapshot), json.loads(FORMAT_1)
    assert answers_in(snapshot) == answers_in(FORMAT_1)
    assert now["modes"]["grid"]["cells"] == then["modes"]["grid"]["cells"]
    assert all(now[key] == then[key] for key in ("observations", "load"))
    assert (
        policy_share(make_learner(catalog(), snapshot=snapshot), plain_demand(), catalog()) > 0.93
    )


def test_adaptive_learns_from_the_answers_given_to_another_mode():
    shop = Shop(catalog(), "grid")
    shop.sell(plain_demand(), 800)
    assert policy_share(reopened(shop), plain_demand(), catalog()) > 0.9


def test_a_history_outranks_a_guess():
    learner = make_learner(catalog(), demand=plain_demand(0.1), snapshot=FORMAT_1)
    assert learner.policy() == make_learner(catalog(), snapshot=FORMAT_1).policy()


@pytest.mark.parametrize(
    ("mode", "jobs"), [("adaptive", 10), ("adaptive", 300), ("grid", 10), ("grid", 300)]
)
def test_a_restart_resumes_where_it_was(mode, jobs):
    shop = Shop(GRID, mode, samples=3)
    shop.sell(plain_demand(), jobs)
    learner = reopened(shop, mode, samples=3)
    assert learner.progress() == shop.learner.progress()
    assert (learner.progress().phase == "exploit") == (jobs == 300)
    for slot in range(shop.slot, shop.slot + 5):
        for each in (learner, shop.learner):
            each.begin_slot(slot)
        assert learner.menu((1,)) == shop.learner.menu((1,))


def test_a_finished_grid_stays_finished_on_fewer_prices():
    shop = Shop(GRID, "grid", samples=3)
    shop.sell(plain_demand(), 300)
    shop.catalog = replace(GRID, prices_micros=GRID.prices_micros[1:])
    assert reopened(shop, "grid", samples=3).policy()[0].lengths


@pytest.mark.parametrize(
    "wrong",
    [
        catalog(lengths=(1, 2), prices=(200, 400), max_delay=2),
        catalog(lengths=(1, 2), prices=(2, 4, 6), max_delay=2, floor=6),
        catalog(lengths=(1, 2), prices=(2, 4, 6), max_delay=2, floor=2),
    ],
)
def test_a_grid_explores_again_when_its_prices_change(wrong):
    shop = Shop(wrong, "grid", samples=3)
    shop.sell(plain_demand(), 300)
    assert shop.phase == "exploit"
    shop = Shop(GRID, "grid", samples=3, snapshot=shop.learner.snapshot())
    assert shop.phase == "explore"
    shop.sell(plain_demand(), 300)
    assert shop.phase == "exploit"
    assert shop.sell(plain_demand(), 50).any()


def test_format_2_opens_with_what_readers_taught():
    learner = make_learner(catalog(), snapshot=FORMAT_2)
    assert answers_in(learner.snapshot()) == pytest.approx(answers_in(FORMAT_2))
    shop = Shop(catalog(), snapshot=FORMAT_2)
    paid = shop.sell(plain_demand(), 1_000, rate=1, reading=1)
    assert paid.mean() > 0.88 * optimum(plain_demand(), catalog(), rate=1)


def test_answers_told_again_after_a_crash_all_count_toward_exploring():
    shop = Shop(catalog())
    shop.sell(plain_demand(), 2)
    learner = reopened(shop)
    for _ in range(16):
        learner.observe(Observation(learner.menu((1,)), None))
    assert learner.progress().explored == 18 / 24


def test_answers_that_a_refit_has_borrowed_are_stored():
    learner = make_learner(catalog(), snapshot=FORMAT_1)
    for _ in range(300):
        learner.observe(Observation(learner.policy()[0], None))
    assert learner.start_refit()
    assert answers_in(learner.snapshot()) == answers_in(FORMAT_1) + 300


def test_answers_that_no_refit_settles_take_bounded_room():
    learner = make_learner(catalog(), "off", demand=plain_demand())
    for price in range(20_000):
        learner.observe(Observation(Menu(0, (1, 2, 3, 4), (price,) * 4), None))
    assert learner.progress().observations == 20_000
    assert answers_in(learner.snapshot()) == MOST_ANSWERS


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match=r"format 4.*upgrade"):
        make_learner(catalog(), snapshot='{"version": 4}')


@pytest.mark.parametrize("text", ["", "[]", "null", '{"version": 1}', FORMAT_1[:-40]])
def test_what_is_no_snapshot_is_refused(text):
    with pytest.raises(ValueError, match="damaged"):
        make_learner(catalog(), snapshot=text)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("observations",), -1),
        (("load", "jobs"), [1.0]),
        (("load", "slots", 0), float("nan")),
        (("load", "slot"), "now"),
        (("settled", "cells", 0, 5), -1),
        (("settled", "cells", 0), [1, 2]),
        (("recent", 0, 1), [2, 1]),
    ],
)
def test_impossible_content_is_refused(path, value):
    state = part = json.loads(FORMAT_1)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(ValueError, match="damaged"):
        make_learner(catalog(), snapshot=json.dumps(state))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("answers",), "bm90IHpsaWI="),
        (("modes", "adaptive", "fit", 0), float("inf")),
        (("modes", "adaptive", "policy", "rates"), [1.0]),
        (("modes", "adaptive", "policy", "later"), 99),
        (("modes", "adaptive", "silence"), None),
        (("modes", "adaptive", "mix"), [[[99, 1, 1]] * 4]),
    ],
)
def test_impossible_content_of_the_present_format_is_refused(path, value):
    state = part = json.loads(make_learner(catalog(), snapshot=FORMAT_1).snapshot())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(ValueError, match="damaged"):
        make_learner(catalog(), snapshot=json.dumps(state))
