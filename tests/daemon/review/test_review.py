"""The estimate, the shares and the log of moves, in backtests where the truth is known."""

import json
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from benchmarks.learning.estimate import checks
from daemon.backtest import replay
from daemon.review.estimate import estimate
from daemon.review.resale import Wishes, resell
from daemon.review.response import response
from learner import Answer
from learner.interface import BOUGHT
from learner.modes.rate_log import RateLog
from learner.observations.answers import table_of
from learner.observations.snapshot import parse
from learner.pricing.policy import RatePolicy
from tests.support.small_market import made_up_jobs, small_market

CONFIG = small_market()
CATALOG = CONFIG.catalog()


def snapshot_after(jobs, config=CONFIG, snapshot=None):
    learner = config.make_learner(0, snapshot)
    replay(jobs, config, learner)
    return learner.snapshot()


def answers_to(jobs):
    return parse(snapshot_after(jobs))["answers"]


def moves_in(snapshot):
    return RateLog(parse(snapshot)["modes"]["adaptive"]).moves


def test_the_range_holds_the_truth_and_is_narrow_enough_to_show_a_gain():
    config = small_market(starts=2)
    runs = [
        check
        for seed in range(10)
        for check in checks(made_up_jobs(2_000, seed, usual_rate=5), config, seed)
    ]
    assert sum(run.is_held for run in runs) >= 8
    assert all(run.estimate.high < 1 and run.truth < 0.9 for run in runs)
    assert np.median([run.estimate.high - run.estimate.low for run in runs]) < 0.15


@pytest.mark.parametrize("count", [0, 60])
def test_few_answers_give_no_estimate(count):
    answers = answers_to(made_up_jobs(count, 0)) if count else table_of([])
    assert estimate(CATALOG, answers) == "too_little_evidence"


def test_readers_give_no_estimate_and_no_shares_but_the_trials_still_tell():
    answers = answers_to(made_up_jobs(4_000, 0, buyers="read"))
    assert estimate(CATALOG, answers) == "refusals_unheard"
    found = response(CATALOG, answers)
    assert not found.hears_refusals
    assert found.trials.high < 1 < found.trials.price_ratio


def test_the_ranges_of_the_shares_hold_the_true_shares():
    found = response(CATALOG, answers_to(made_up_jobs(4_000, 0, usual_rate=1.5)))
    assert found.hears_refusals and found.most_delay == 0
    values = NormalDist(np.log(1.5e6), 0.6)
    held = [band.low <= 1 - values.cdf(np.log(band.rate)) <= band.high for band in found.bands]
    assert len(held) >= 4 and np.mean(held) >= 0.7
    assert np.median([band.high - band.low for band in found.bands]) < 0.15


def test_a_resale_respects_room_patience_and_the_later_start():
    whole = Answer(0, 0, size=16, length=2, outcome=BOUGHT)
    jobs = table_of([whole, whole._replace(later_delay=5), whole._replace(slot=10**6)])
    # In the three runs, the second job would wait one slot, two slots, and past the later start.
    patience = np.array([[0, 0, 0], [1, 2, 8], [0, 0, 0]])
    prices, later_prices = np.array([[1.0] * 3, [20] * 3, [300] * 3]), np.zeros((3, 3))
    later_prices[1] = 10
    wishes = Wishes(patience, prices, later_prices)
    assert resell(CATALOG, jobs, wishes, held=np.ones(3)).tolist() == [301, 321, 311]
    assert resell(CATALOG, jobs, wishes, held=np.zeros(3)).tolist() == [321, 321, 311]


def test_the_range_allows_for_time_that_is_released():
    config, runs = small_market(servers=5, release=True), []
    for seed in range(3):
        jobs = made_up_jobs(2_000, seed)
        runs += checks(replace(jobs, run_lengths=(jobs.lengths + 1) // 2), config, seed)
    assert sum(run.is_held for run in runs) >= 2


@pytest.mark.parametrize(
    ("rate", "cost", "later", "cause"),
    [
        (2.02, 0.5, 0, None),
        (2.4, 0.5, 0, "more_buy"),
        (1.6, 0.6, 0, "fewer_buy"),
        (2.4, 0.9, 0, "scarcer"),
        (1.6, 0.1, 0, "freer"),
        (2, 0.5, 3, "later_start"),
    ],
)
def test_a_move_is_put_down_to_its_main_cause(rate, cost, later, cause):
    log = RateLog()
    log.note(CATALOG, 0, RatePolicy.flat(CATALOG, 2e6)._replace(cost=0.5e6), None)
    policy = RatePolicy.flat(CATALOG, rate * 1e6)._replace(cost=cost * 1e6, later=later)
    log.note(CATALOG, 1, policy, None)
    assert [move.cause for move in log.moves] == ["start", *filter(None, [cause])]


def test_the_log_of_moves_is_bounded():
    log = RateLog()
    for slot in range(500):
        log.note(CATALOG, slot, RatePolicy.flat(CATALOG, 2e6 + slot % 2 * 1e6), None)
    assert [move.slot for move in log.moves] == list(range(400, 500))


def test_the_log_outlasts_a_restart_and_names_a_new_today_a_new_config_and_a_drift():
    first = snapshot_after(made_up_jobs(1_000, 0, usual_rate=5))
    moves = moves_in(first)
    assert (moves[0].cause, moves[0].rate) == ("start", 2e6)
    assert moves[-1].rate > 3e6

    def added(jobs, **keys):
        later = moves_in(snapshot_after(jobs, small_market(**keys), first))
        assert later[: len(moves)] == moves
        return later[len(moves) :]

    few = made_up_jobs(5, 1)
    (move,) = added(few, per_hour={"today": 7, "min": 0.5, "max": 12})
    assert (move.cause, move.rate) == ("today", 7e6)
    assert [move.cause for move in added(few, servers=20)] == ["config"]
    poorer = made_up_jobs(1_000, 1)
    assert "drift" in {move.cause for move in added(replace(poorer, values=poorer.values / 3))}


def test_a_damaged_log_is_refused():
    state = json.loads(snapshot_after(made_up_jobs(5, 0)))
    state["modes"]["adaptive"]["moves"][0][1] = "whim"
    with pytest.raises(ValueError, match="damaged: 'whim' is no cause"):
        CONFIG.make_learner(0, json.dumps(state))
