"""For a long run: SIMULATION_SEEDS=500 make test ARGS='-k all_faults'"""

import os

import pytest

from tests.daemon.faults.simulation import Simulation
from tests.support.auditor.evidence import KINDS

pytestmark = pytest.mark.usefixtures("solve_each_problem_once")

ROUNDS = 50


@pytest.fixture(params=["sqlite", "postgres"])
def ledger_url(request, tmp_path):
    """On PostgreSQL it is a schema, since hundreds of databases would take gigabytes."""
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/ledger.db"
        return
    postgres = request.getfixturevalue("postgres")
    postgres.sql("CREATE SCHEMA simulated")
    yield f"{postgres.url()}?options=-csearch_path%3Dsimulated"
    postgres.sql("DROP SCHEMA simulated CASCADE")


def kinds(simulation):
    return {record["type"] for _, record, _ in simulation.log.stream}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMULATION_SEEDS", 3))))
def test_the_promises_hold_under_all_faults_at_once(ledger_url, seed):
    assert len(Simulation(ledger_url, seed, haste=2).run(ROUNDS).rows) > 0


def test_the_simulation_reaches_all_that_it_is_meant_to(tmp_path):
    simulation = Simulation(f"sqlite:///{tmp_path}/ledger.db", seed=102)
    books, log = simulation.run(1000), simulation.log
    replies = [each.fields for each in log.replies]
    assert kinds(simulation) == set(KINDS)
    assert {record["size"] for _, record, _ in log.stream} == {1, 2, 3, 4}
    assert {"credit", "account", "paused", "price", "full"} <= {r.get("reason") for r in replies}
    assert {"cancel_at", "next_start", "free_until", "discount"} <= set().union(*replies)
    assert any("delay" in request for _, request, _ in log.sent)
    assert simulation.sales_without_broker
    assert {(entry["kind"], entry["cause"]) for entry in books.entries} == {
        *(("charge", cause) for cause in ("sale", "extension")),
        *(("refund", cause) for cause in ("outage", "operator", "free_cancel")),
        *((kind, "operator") for kind in ("payment", "credit")),
    }
    deposits = [each.answer for each in log.commands_named("payment", "credit")]
    assert any(answer.get("code") == "conflict" for answer in deposits)
    assert any(answer.get("entry", True) is None for answer in deposits)
    outcomes = [
        {each.fields.get("reason", each.fields["type"]) for key in race for each in log.heard[key]}
        for race in simulation.demand.races
    ]
    assert any({"booked", "full"} <= outcome for outcome in outcomes)


class Calm(Simulation):
    """Without faults. For each kind of record and command, it notes the first step with one."""

    def __init__(self, *arguments, **keys):
        super().__init__(*arguments, faulty=False, haste=8, **keys)
        self.firsts = {}  # The step's round and its crash points.

    def play_round(self):
        before = self.faults.crash_points
        super().play_round()
        commands = {each.fields["type"] for each in self.log.commands if each.succeeded}
        for kind in ({"start"} | kinds(self) | commands) - self.firsts.keys():
            self.firsts[kind] = self.round, range(before + 1, self.faults.crash_points + 1)


def test_a_crash_after_each_write_and_each_message_breaks_no_promise(tmp_path):
    rounds = 12
    untried = {"start", *KINDS, "set-client", "payment", "block", "unblock", "pause"}
    for seed in range(100):
        calm = Calm(f"sqlite:///{tmp_path}/{seed}.db", seed)
        calm.run(rounds)
        found = {kind for kind in untried & calm.firsts.keys() if calm.firsts[kind][0] <= rounds}
        for last_round, points in {calm.firsts[kind] for kind in found}:
            for point in points:
                crashing = Calm(f"sqlite:///{tmp_path}/{seed}-{point}.db", seed, crash_at=point)
                crashing.run(last_round)
                assert crashing.faults.crash_points > point
        if not (untried := untried - found):
            break
    assert not untried


def test_a_seed_repeats_exactly(tmp_path):
    first, second = (Simulation(f"sqlite:///{tmp_path}/{name}.db", seed=1) for name in "ab")
    assert first.run(ROUNDS) == second.run(ROUNDS)
    assert first.log.replies == second.log.replies
