"""For a long run: SIMULATION_SEEDS=500 make test ARGS='-k all_faults'"""

import os
import pickle

import pytest

import solver
from daemon.ledger.rows import sale_row
from learner.modes.refit import reprice
from tests.daemon.faults.simulation import Simulation
from tests.support.auditor import KINDS

_solved = {}


def reprice_once(catalog, demand, answers, new, policy, seed):
    """A function of the module, since a refit is pickled."""
    if catalog not in _solved:
        _solved[catalog] = reprice(catalog, demand, answers[:0], 0, None, (0, 0))
    return _solved[catalog]._replace(answers=answers)


@pytest.fixture(autouse=True)
def solve_each_problem_once(monkeypatch):
    """Thousands of simulated restarts would otherwise spend nearly all their time solving."""

    def once(solve):
        def remembered(*arguments):
            key = pickle.dumps(arguments)
            if key not in _solved:
                _solved[key] = solve(*arguments)
            return _solved[key]

        return remembered

    monkeypatch.setattr("learner.pricing.ladder.plan", once(solver.plan))
    monkeypatch.setattr("learner.modes.given.reprice", reprice_once)


def sqlite(folder, name="ledger"):
    return f"sqlite:///{folder / name}.db"


def kinds(simulation):
    return {record["type"] for _, _, record in simulation.stream}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMULATION_SEEDS", 8))))
def test_the_promises_hold_under_all_faults_at_once(tmp_path, seed):
    assert len(Simulation(sqlite(tmp_path), seed).run(400)) > 20


def test_every_kind_of_fault_strikes_on_either_ledger(ledger_url):
    simulation = Simulation(ledger_url, seed=100)
    assert simulation.run(800)
    assert len(simulation.faults) == 8
    assert all(simulation.faults.values()), simulation.faults
    assert kinds(simulation) == set(KINDS)
    assert {record["size"] for _, _, record in simulation.stream} == {1, 2, 4}
    assert any("delay" in request for _, _, request in simulation.sent)


def test_a_crash_at_each_statement_and_each_publish_breaks_no_promise(tmp_path):
    def run(seed, crash_at=None):
        url = sqlite(tmp_path, f"{seed}-{crash_at}")
        simulation = Simulation(url, seed, faulty=False, crash_at=crash_at, outage_chance=0.5)
        simulation.run(7)
        return simulation

    calm = next(each for each in map(run, range(999)) if kinds(each) == set(KINDS))
    for point in range(1, calm.crash_points + 1):
        run(calm.seed, crash_at=point)


def test_a_seed_repeats_exactly(tmp_path):
    first, second = (Simulation(sqlite(tmp_path, name), seed=1) for name in "ab")
    assert first.run(200) == second.run(200)
    assert first.replies == second.replies


def write_dearer(market, number, sale, sold_us):
    return sale_row(market, number, sale._replace(price_micros=99_000_000), sold_us)


@pytest.mark.parametrize(
    ("target", "broken", "verdict"),
    [
        ("ledger.posting.sale_row", write_dearer, "a confirmed booking changed"),
        ("service.selling.desk.settled", lambda *_: {}, "declined, yet|unanswered|was refused"),
        ("service.selling.outbox.Outbox.take", lambda _: [], "never reached the bookings topic"),
        ("market.outages.Outages.touch", lambda *_: False, "a server that is out"),
        ("market.Booking.refundable_micros", 0, "cancelled with a refund of 0"),
        ("billing.statement.Line.add", lambda *_: None, "the statement is not"),
    ],
)
def test_a_planted_bug_is_caught(tmp_path, monkeypatch, target, broken, verdict):
    monkeypatch.setattr(f"daemon.{target}", broken)
    with pytest.raises(AssertionError, match=verdict):
        Simulation(sqlite(tmp_path), seed=0, outage_chance=0.2).run(150)
