"""Turns the counts in a snapshot of format 1 or 2 into answers.

Both hold `settled.cells`, each [delay, shortest, longest, price, offers, sales, cheaper?]. That
says how many jobs of any length saw a price for one server, and how many bought one of those
lengths at it. `cheaper` is the delay from which a patient job took another offer. Answers that no
refit had counted yet are listed by menu:

    format 1   recent   [[delay, lengths, prices, refusals, sales by length]]
    format 2   menus    [[delay, lengths, prices, delays?]]
               rows     [[menu, outcome, times]]: 0 is a refusal, and n a sale of the n-th entry
               sizes    [[size, sales, sales due]]
"""

import numpy as np

from learner.arrays import groups_of, sums_by
from learner.observations.answers import MOST_ANSWERS, Answers, made_up, table_of
from learner.observations.stored import State, numbers, whole
from solver.arrays import Floats


def old_answers(state: State, jobs_per_slot: float) -> Answers:
    """The counts have no times, so the answers are made to arrive at random at that rate."""
    settled = [[*row[:6], len(row) > 6] for row in state["settled"]["cells"]]
    cells = numbers(settled + _recent_cells(state), -1, 7)
    if (cells < 0).any() or (cells[:, 2] < 1).any():
        raise ValueError("a cell has impossible counts")
    # A first start beside a cheaper one was refused by the patient, whatever its price.
    delays, _, lengths, prices, offers, sales = cells[cells[:, 6] == 0, :6].T
    if not offers.any():
        return table_of([])

    # How common each length is was never counted. Its best sales show how common it is at least.
    groups, _ = groups_of(lengths.astype(np.int64))
    sold, offered = sums_by(groups, sales) + 0.5, sums_by(groups, offers) + 1
    shares = sold / offered
    for group, share in enumerate(shares):
        lower = sales / (offers + 1e-9) - 2 * np.sqrt(sales) / (offers + 1e-9)
        shares[group] = max(share, lower[groups == group].max())
    jobs = offers * (shares / shares.sum())[groups]
    counts = np.append(sales, (jobs - sales).clip(0))

    rng = np.random.default_rng(0)
    ends = counts.cumsum() * min(MOST_ANSWERS / 2 / counts.sum(), 1)
    drawn = rng.permutation(ends.searchsorted(np.arange(0.5, ends[-1])))
    cell, count = drawn % len(sales), len(drawn)
    sizes = _sizes(state, count, rng)
    slots = rng.exponential(1 / max(jobs_per_slot, 1e-6), count).cumsum()
    job = slots - slots[-1:] - 1, sizes, lengths[cell]
    return made_up(*job, delays[cell], prices[cell] * sizes, drawn < len(sales))


def _sizes(state: State, count: int, rng: np.random.Generator) -> Floats:
    sizes, sales, due = numbers(state.get("sizes") or [1, 1, 1], -1, 3).T
    odds = (sales + 0.01) / (due + 1)
    return rng.choice(sizes.clip(1), count, p=odds / odds.sum())


def _recent_cells(state: State) -> list[list[float]]:
    if state["version"] == 1:
        menus = [row[:3] for row in state["recent"]]
        counts = [[row[3], *row[4]] for row in state["recent"]]
    else:
        menus = state["menus"]
        counts = [[0] * (1 + len(menu[1])) for menu in menus]
        for place, outcome, times, *_ in state["rows"]:
            if outcome >= 0:
                counts[whole(place)][outcome] += whole(times)
    cells = []
    for (delay, lengths, prices, *more), answers in zip(menus, counts, strict=True):
        delays = more[0] if more else [delay] * len(lengths)
        entries = zip(delays, lengths, prices, answers[1:], strict=True)
        for place, (start, length, price, sales) in enumerate(entries):
            if lengths[place + 1 : place + 2] < [length] and place + 1 < len(lengths):
                raise ValueError("a recent menu is malformed")
            has_cheaper = length in lengths[place + 1 :]
            cells.append([start, length, length, price, sum(answers), sales, has_cheaper])
    return cells
