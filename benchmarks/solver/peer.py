"""The discounted problem for QuantEcon's DiscreteDP, as a compact sparse MDP.

A slot is two steps, each discounted by √γ. In the chance state s, a job's length is drawn. In the
choice state (s, i), a price or "not offered" is chosen, and the job buys or not. So an action has
at most two successors. Buyers are taken to be truthful, which is right under Assumption 1.
"""

import numpy as np
from quantecon.markov import DiscreteDP
from scipy.sparse import csr_matrix

from solver import Problem


def discrete_dp(problem: Problem, discount: float) -> DiscreteDP:
    """State s is backlog s, so `solve().v[s]` is that backlog's value."""
    backlogs, lengths, _ = problem.tail.shape
    step_discount = np.sqrt(discount)
    chance_states = backlogs + int(problem.lengths[-1])
    choice_states = backlogs * lengths
    # Any shares at least this large give the same model; what is left over never buys.
    shares = problem.tail[0, :, 0] + (1 - problem.tail[0, :, 0].sum()) / lengths
    offered = np.divide(
        problem.tail, shares[:, None], out=np.zeros_like(problem.tail), where=problem.tail > 0
    )
    buys = np.pad(offered, ((0, 0), (0, 0), (0, 1)))
    rewards = (buys * np.append(problem.prices, 0) / step_discount).ravel()

    backlog, index, choice = np.indices(buys.shape).reshape(3, -1)
    pairs = chance_states + np.arange(buys.size)
    full = np.arange(backlogs, chance_states)
    drawn = np.arange(choice_states)
    moves = [
        (drawn // lengths, chance_states + drawn, shares[drawn % lengths]),
        # Nothing is sold past the longest delay, so the backlog waits out both steps.
        (full, choice_states + chance_states + full - backlogs, np.ones(len(full))),
        (pairs, backlog + problem.lengths[index] - 1, buys.ravel()),
        (pairs, np.maximum(backlog - 1, 0), 1 - buys.ravel()),
        (pairs[-1] + 1 + np.arange(len(full)), full - 1, np.ones(len(full))),
    ]
    rows, columns, chances = map(np.concatenate, zip(*moves, strict=True))
    transitions = csr_matrix((chances, (rows, columns)))
    transitions.eliminate_zeros()
    states = np.concatenate(
        [
            np.arange(chance_states),
            chance_states + backlog * lengths + index,
            chance_states + choice_states + np.arange(len(full)),
        ]
    )
    padding = (chance_states, len(full))
    return DiscreteDP(
        np.pad(rewards, padding), transitions, step_discount, states, np.pad(choice, padding)
    )
