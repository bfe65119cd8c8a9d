"""For a long run: SIMULATION_SEEDS=500 make test ARGS='-k all_faults'"""

import os
import pickle
from dataclasses import replace

import pytest

import solver
from daemon.ledger import Ledger
from daemon.service.selling.outbox import Outbox
from tests.daemon.faults.simulation import Simulation

_plans = {}


@pytest.fixture(autouse=True)
def solve_each_problem_once(monkeypatch):
    """Thousands of simulated restarts would otherwise spend nearly all their time solving."""

    def plan(*arguments):
        key = pickle.dumps(arguments)
        if key not in _plans:
            _plans[key] = solver.plan(*arguments)
        return _plans[key]

    monkeypatch.setattr("learner.load.ladder.plan", plan)


def sqlite(folder, name="ledger"):
    return f"sqlite:///{folder / name}.db"


@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMULATION_SEEDS", 8))))
def test_the_promises_hold_under_all_faults_at_once(tmp_path, seed):
    assert len(Simulation(sqlite(tmp_path), seed).run(400)) > 20


def test_every_kind_of_fault_strikes_on_either_ledger(ledger_url):
    simulation = Simulation(ledger_url, seed=100)
    assert simulation.run(800)
    assert len(simulation.faults) == 8
    assert all(simulation.faults.values()), simulation.faults


def test_a_crash_at_each_statement_and_each_publish_breaks_no_promise(tmp_path):
    calm = Simulation(sqlite(tmp_path), seed=3, faulty=False)
    assert len(calm.run(6)) >= 3
    for point in range(1, calm.crash_points + 1):
        Simulation(sqlite(tmp_path, str(point)), seed=3, faulty=False, crash_at=point).run(6)


def test_a_seed_repeats_exactly(tmp_path):
    first, second = (Simulation(sqlite(tmp_path, name), seed=1) for name in "ab")
    assert first.run(200) == second.run(200)
    assert first.replies == second.replies


def write_dearer_bookings(ledger, account, change, write=Ledger._write_jobs):
    dearer = [booking._replace(price_micros=99_000_000) for booking in change.bookings]
    write(ledger, account, replace(change, bookings=dearer))


@pytest.mark.parametrize(
    ("part", "name", "broken", "verdict"),
    [
        (Ledger, "_write_jobs", write_dearer_bookings, "a confirmed booking changed"),
        (Ledger, "settled", lambda *_: {}, "declined, yet charged|left unanswered"),
        (Outbox, "take", lambda _: [], "never reached the bookings topic"),
    ],
)
def test_a_planted_bug_is_caught(tmp_path, monkeypatch, part, name, broken, verdict):
    monkeypatch.setattr(part, name, broken)
    with pytest.raises(AssertionError, match=verdict):
        Simulation(sqlite(tmp_path), seed=0).run(60)
