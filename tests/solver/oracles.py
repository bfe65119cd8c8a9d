"""The model restated slowly and plainly, with none of the solver's code."""

from itertools import product

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog

from solver import Discounted, Horizon


def cheapest_fit(menu, lengths, length):
    """The price and length of the entry that a strategic buyer takes."""
    fitting = [(price, size) for price, size in zip(menu, lengths, strict=True) if size >= length]
    return min(fitting, default=(np.inf, 0))


def one_job(market, menu, backlog):
    """A job's expected payment, and the chance of each backlog that it leaves."""
    demand, problem = market
    after = np.zeros(problem.max_delay + problem.lengths[-1] + 1)
    paid = 0.0
    for length, value, delay, weight in zip(
        demand.lengths, demand.values, demand.max_delays, demand.weights, strict=True
    ):
        price, size = cheapest_fit(menu, problem.lengths, length)
        buys = price <= value and backlog <= min(delay, problem.max_delay)
        after[backlog + size * buys] += weight
        paid += weight * price if buys else 0
    return paid, after


def tick_matrix(states):
    return np.eye(states)[np.maximum(np.arange(states) - 1, 0)]


def bounded_menus(problem):
    """Every rising menu whose prices lie within the floor and the ceiling."""
    least, most = problem.floor_per_slot, problem.ceiling_per_slot
    allowed = [
        [price for price in problem.prices if least * length <= price <= most * length] + [np.inf]
        for length in problem.lengths
    ]
    return [menu for menu in product(*allowed) if list(menu) == sorted(menu)]


def brute_force(market, objective, menus=None):
    """The best revenue over these menus, or else over all, rising or not, at every backlog."""
    problem = market.problem
    states = problem.max_delay + problem.lengths[-1] + 1
    menus = menus or list(product([*problem.prices, np.inf], repeat=len(problem.lengths)))
    jobs = [[one_job(market, menu, backlog) for menu in menus] for backlog in range(states)]
    rewards = np.array([[paid for paid, _ in row] for row in jobs])
    moves = np.array([[after for _, after in row] for row in jobs]) @ tick_matrix(states)
    if isinstance(objective, Horizon):
        values = np.zeros(states)
        for _ in range(objective.slots):
            values = (rewards + moves @ values).max(axis=1)
        return values[0]
    # The linear programs of Puterman's "Markov Decision Processes": discounted, and multichain.
    here = np.repeat(np.eye(states), len(menus), axis=0)
    moves, rewards = moves.reshape(-1, states), rewards.ravel()
    if isinstance(objective, Discounted):
        costs, left, right = np.ones(states), objective.discount * moves - here, -rewards
    else:
        costs = np.repeat([1, 0], states)
        left = np.block([[moves - here, 0 * here], [-here, moves - here]])
        right = np.concatenate([0 * rewards, -rewards])
    return linprog(costs, left, right, bounds=(None, None)).x[0]


def one_slot(market, menus, rate):
    """A slot's expected revenue from each backlog, and the chance of each next backlog."""
    problem = market.problem
    states = problem.max_delay + problem.lengths[-1] + 1
    jobs = [one_job(market, menus[min(s, problem.max_delay)], s) for s in range(states)]
    # One more state, always 1, gathers the revenue.
    step = np.eye(states + 1)
    step[:-1] = [[*after, paid] for paid, after in jobs]
    if rate is not None:
        step = expm(rate * (step - np.eye(states + 1)))
    return step[:-1, -1], step[:-1, :-1] @ tick_matrix(states)


def policy_revenue(market, policy, objective, rate):
    """By following the chain slot by slot: without a horizon, for 2**30 rounds of the policy."""
    discount = objective.discount if isinstance(objective, Discounted) else 1
    slots = objective.slots if isinstance(objective, Horizon) else policy.slots
    rewards, moves, known = 0, None, {}
    for slot in range(slots):
        menus = policy.menus(slot)
        if menus.tobytes() not in known:
            known[menus.tobytes()] = one_slot(market, menus, rate)
        paid, step = known[menus.tobytes()]
        moves = np.eye(len(step)) if moves is None else moves
        rewards, moves = rewards + discount**slot * moves @ paid, moves @ step
    if isinstance(objective, Horizon):
        return rewards[0]
    for _ in range(30):
        rewards, moves = rewards + discount**slots * moves @ rewards, moves @ moves
        moves, slots = moves / moves.sum(axis=1, keepdims=True), 2 * slots
    return rewards[0] if discount < 1 else rewards[0] / slots


def simulate(market, policy, slots, rate=None, discount=1.0, runs=2_000):
    """Each run's revenue, the share of slots booked, and the share of jobs that buy."""
    rng, (demand, problem) = np.random.default_rng(0), market
    backlogs, revenues = np.zeros(runs, dtype=int), np.zeros(runs)
    booked = bought = arrived = 0
    for slot in range(slots):
        menus = np.vstack([policy.menus(slot), np.full(len(problem.lengths), np.inf)])
        jobs = np.ones(runs) if rate is None else rng.poisson(rate, runs)
        for turn in range(int(jobs.max())):
            lengths, values, delays = demand.sample(runs, rng)
            menu = menus[np.minimum(backlogs, len(menus) - 1)]
            fitting = np.where(problem.lengths >= lengths[:, None], menu, np.inf)
            prices = fitting.min(axis=1)
            buys = (turn < jobs) & (prices <= values) & (backlogs <= delays)
            revenues[buys] += discount**slot * prices[buys]
            backlogs += buys * problem.lengths[fitting.argmin(axis=1)]
            bought += buys.sum()
        booked, arrived = booked + (backlogs > 0).sum(), arrived + jobs.sum()
        backlogs = np.maximum(backlogs - 1, 0)
    return revenues, booked / (runs * slots), bought / arrived


def sell_pool(market, menu_of, servers, rate, slots):
    """Revenue a slot, where `menu_of(slot, servers_by_backlog)` gives indices into the prices."""
    rng, (demand, problem) = np.random.default_rng(0), market
    arrivals = rng.poisson(rate, slots)
    lengths, values, delays = demand.sample(arrivals.sum(), rng)
    entries = np.searchsorted(problem.lengths, lengths)
    jobs = zip(entries.tolist(), values.tolist(), delays.tolist(), strict=True)
    counts = [servers] + [0] * (problem.max_delay + problem.lengths[-1])
    revenue = 0.0
    for slot, count in enumerate(arrivals):
        for _ in range(count):
            entry, value, delay = next(jobs)
            start = next(backlog for backlog, there in enumerate(counts) if there)
            menu = menu_of(slot, tuple(counts)) if start <= min(delay, problem.max_delay) else ()
            if entry < len(menu) and problem.prices[menu[entry]] <= value:
                revenue += problem.prices[menu[entry]]
                counts[start] -= 1
                counts[start + problem.lengths[entry]] += 1
        counts = [counts[0] + counts[1], *counts[2:], 0]
    return revenue / slots
