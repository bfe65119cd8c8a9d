"""A fixture for the tests that run simulations."""

import pickle

import pytest

import solver
from learner.modes.refit import reprice

_solved = {}


def reprice_once(catalog, demand, answers, new, policy, seed):
    """A function of the module, since a refit is pickled."""
    if catalog not in _solved:
        _solved[catalog] = reprice(catalog, demand, answers[:0], 0, None, (0, 0))
    return _solved[catalog]._replace(answers=answers)


@pytest.fixture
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
