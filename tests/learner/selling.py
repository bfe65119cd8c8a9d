"""Sells to made-up jobs through the daemon's own market."""

import pickle
from dataclasses import replace
from itertools import count

import numpy as np

from daemon.market import Booking, Market, Order, Rules
from learner import Catalog, make_learner
from solver import Average, Demand, Policy, Problem, evaluate, solve

MICROS = 1_000_000
SLOT_US = 60_000_000


def catalog(
    lengths=(1, 2, 3, 4),
    prices=range(1, 21),
    max_delay=5,
    floor=0,
    servers=1,
    goal=None,
    ceiling=np.inf,
    today=None,
    sizes=(1,),
    starts=1,
):
    micros = tuple(round(price * MICROS) for price in prices)
    objective = goal or Average()
    return Catalog(
        tuple(lengths),
        micros,
        max_delay,
        round(floor * MICROS),
        servers,
        objective,
        ceiling * MICROS,
        today and today * MICROS,
        sizes,
        starts,
        sells_gaps=sizes != (1,) or starts > 1,
    )


def by_rates(floor=0.5, ceiling=12, any_length=False, any_size=False, period_slots=1, **terms):
    """With no grid: prices are to the cent."""
    listed = catalog(prices=(), floor=floor, ceiling=ceiling, **terms)
    ranges = {"any_length": any_length, "any_size": any_size, "period_slots": period_slots}
    return replace(listed, step_micros=10_000, sells_gaps=True, **ranges)


def plain_demand(scale=1.0, lengths=(1, 2, 3, 4)):
    rng = np.random.default_rng(0)
    drawn = rng.choice(lengths, 5_000)
    values = scale * 3 * drawn**0.8 * rng.lognormal(0, 0.35, len(drawn))
    return Demand(drawn, values, rng.integers(0, 7, len(drawn)))


def urgent_demand(sizes=(1,), seed=0):
    """Three jobs in ten are urgent and pay more. Each size is half as common as the last."""
    rng, count = np.random.default_rng(seed), 5_000
    lengths, is_urgent = rng.integers(1, 5, count), rng.random(count) < 0.3
    odds = 0.5 ** np.arange(len(sizes))
    drawn = rng.choice(sizes, count, p=odds / odds.sum())
    values = 1.5 * lengths * drawn * rng.lognormal(0, 0.3, count) * np.where(is_urgent, 2.5, 1)
    delays = np.where(is_urgent, rng.integers(0, 2, count), rng.integers(3, 7, count))
    return Demand(lengths, values, delays, sizes=drawn)


def problem(demand, terms):
    prices, floor = np.array(terms.prices_micros) / MICROS, terms.floor_per_slot_micros / MICROS
    return Problem.from_demand(demand, terms.lengths, prices, terms.max_delay, floor)


class Shop:
    """A market with its learner. Refits are done at once, by way of pickle as in the daemon."""

    def __init__(self, terms, mode="adaptive", slot=0, **options):
        self.catalog = terms
        self.learner = make_learner(terms, mode, **options)
        reach = terms.max_delay + terms.lengths[-1]
        most = {"longest_length": terms.lengths[-1], "largest_size": terms.sizes[-1]}
        rules = Rules(SLOT_US, reach, terms.servers, sells_gaps=terms.sells_gaps, **most)
        self.market = Market(rules, self.learner)
        self.slot = slot
        self.refits = 0
        self.posted = []  # The least backlog and the menu that each order met.
        self._ids = count()
        self._rng = np.random.default_rng(options.get("seed", 0))

    @property
    def phase(self):
        return self.learner.progress().phase

    def menu(self):
        self.market.tick(self.slot * SLOT_US, 0)
        return self.market.menu()

    def send(self, request, client="buyer"):
        return self.market.handle(client, request, self.slot * SLOT_US).reply

    def order(self, length, value, max_delay, refit=True, reads=False, client="buyer", size=1):
        """What the job paid. One that `reads` the menu orders only if it suits."""
        menu = self.menu()
        backlog = next(s for s, servers in enumerate(self.market.schedule.backlogs()) if servers)
        self.posted.append((backlog, menu))
        order = Order(f"j{next(self._ids)}", length, int(value * MICROS + 0.5), max_delay, size)
        reply = None if reads and not order.choice(menu) else self.send(order, client)
        if refit:
            self.refit()
        return reply.price_micros / MICROS if isinstance(reply, Booking) else 0.0

    def refit(self):
        if job := self.learner.start_refit():
            result = pickle.loads(pickle.dumps(job))()
            self.learner.finish_refit(pickle.loads(pickle.dumps(result)))
            self.refits += 1

    def sell(self, demand, jobs, rate=None, refit=True, reading=0):
        """What each job paid. They come one a slot, or at a Poisson rate."""
        gaps = np.ones(jobs) if rate is None else self._rng.exponential(1 / rate, jobs)
        slots = self.slot + 1 + (gaps.cumsum() - gaps[0]).astype(int)
        paid = []
        rows = demand.sample_rows(jobs, self._rng)
        kinds = (
            each[rows] for each in (demand.sizes, demand.lengths, demand.values, demand.max_delays)
        )
        for slot, size, *job in zip(*(each.tolist() for each in (slots, *kinds)), strict=True):
            self.slot = slot
            reads = reading and self._rng.random() < reading
            paid.append(self.order(*job, refit, reads, size=size))
        return np.array(paid)


def optimum(demand, terms, rate=None):
    """The revenue of one job."""
    return solve(problem(demand, terms), rate=rate).revenue / (rate or 1)


def policy_share(learner, demand, terms):
    """What the learner's policy earns with one job a slot, as a share of the optimum."""
    menus = [
        [price / MICROS for price in menu.prices_micros]
        + [None] * (len(terms.lengths) - len(menu.lengths))
        for menu in learner.policy()
    ]
    earned = evaluate(Policy.from_menus(terms.lengths, menus), demand).revenue
    return earned / solve(problem(demand, terms)).revenue
