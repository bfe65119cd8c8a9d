from itertools import combinations_with_replacement

import numpy as np
import pytest

from solver.starts import ALONE, best_start_prices
from tests.solver.markets import market

LENGTHS, PRICES, LATER = (1, 2), (2, 4, 6, 9), 2


def gain(rows, now, later, slot_cost):
    """Job by job: each takes the cheapest offer that it waits for, and the later on a tie."""
    total = 0
    for length, value, patience in rows:
        choices = later if patience >= LATER else now
        if (at := choices[LENGTHS.index(length)]) < len(PRICES) and PRICES[at] <= value:
            total += PRICES[at] - slot_cost * length
    return total / len(rows)


@pytest.mark.parametrize("slot_cost", [0, 1.5])
@pytest.mark.parametrize("seed", range(10))
def test_both_price_lists_match_an_exhaustive_search(seed, slot_cost):
    rng = np.random.default_rng(seed)
    patience = rng.integers(0, 4, 200)
    values = rng.lognormal(1.3, 0.4, 200) * np.where(patience < LATER, 2.2, 1)
    rows = list(zip(rng.choice(LENGTHS, 200), values, patience, strict=True))
    problem = market(rows, LENGTHS, PRICES, 3).problem
    choices, gains = best_start_prices(problem, np.array([slot_cost]), np.array([ALONE, LATER]))
    now, later = choices[1, 0, 0], choices[ALONE, 0, LATER]
    menus = list(combinations_with_replacement(range(len(PRICES) + 1), len(LENGTHS)))
    best = max(
        gain(rows, first, second, slot_cost)
        for first in menus
        for second in menus
        if all(map(int.__ge__, first, second))
    )
    assert (now >= later).all()
    assert gain(rows, now, later, slot_cost) == pytest.approx(best)
    assert gains[1, 0, 0] + gains[ALONE, 0, LATER] == pytest.approx(best)
