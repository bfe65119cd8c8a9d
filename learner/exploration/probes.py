"""Departures from the policy that are worth trying.

Most slots follow a *rival*: the best prices for a demand drawn from the posterior (Thompson
sampling). Rivals come ever closer to the policy as answers add up. A model can also be sure and
wrong, so a share that shrinks as 1/√answers tries a distant price regardless, and some
slots look for urgent buyers (`idle`).

Rivals are priced against the fitted demand's opportunity costs,

    cost[s, i] = h(s − 1) − h(s + ℓ_i − 1)                                  shape (S, L)
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from learner.evidence.entries import Evidence
from learner.exploration.idle import IdleProbe
from learner.exploration.today import Anchor
from learner.interface import Catalog
from learner.offers.policy import OfferPolicy
from solver import Problem, solve
from solver.arrays import Floats, Ints
from solver.menus import MenuSearch
from solver.starts import ALONE

# Enough to cover the posterior. Each costs a search for every load, and for every later start.
_RIVALS, _RIVALS_WITH_OFFERS = 12, 6
# Mostly dearer: a dear price that fails loses one sale, and a cheap one fills the servers.
_PRICE_FACTORS = (1.3, 1.6, 2.0, 3.0, 0.7)
_PRICE_SHARE = 0.2  # Over √answers: 2% of slots at 100 answers, and 0.2% at 10,000.
# Backlog and load vary the prices too, so rivals need not stray as far as the posterior does.
# Until about that many answers a wrong policy is the greater risk; later, the cost of probing.
_FIRST_DOUBT, _LAST_DOUBT, _YOUNG_ANSWERS = 0.6, 0.35, 300
# Dear prices cost little to try in a busy spell, so probes are planned for a few loads.
# They are in slots asked of a server each slot, and all move up if the usual load is higher.
_LOADS = np.array([0.5, 1.5, 4, 11])


class Split(NamedTuple):
    """A second start for a menu that has none: its delay in mean lengths, and factors on prices."""

    wait: float
    now_factor: float
    later_factor: float


# A model that has never seen two starts has no cause to think that urgent jobs pay more.
_SPLITS = tuple(
    Split(wait, *factors) for wait in (0.5, 1.2) for factors in ((1.4, 0.75), (1.9, 0.9))
)
_SPLIT_SHARE, _MOST_SPLITS = 2.0, 0.25  # Over √answers: 4% of slots at 2,500 answers.


class Probe(NamedTuple):
    """What one slot tries: a price factor, or else a rival and perhaps an idle probe."""

    load: int = 0  # Which plan of the rival to follow.
    rival: int = 0
    price_factor: float | None = None
    idle_choice: int = 0
    needed_trust: float = 0.5  # Where the policy is trusted less, post a flat rate (`today`).
    split: Split | None = None


NO_PROBE = Probe()


@dataclass(frozen=True, eq=False)
class Probes:
    """`choices[0]` (loads, S, L) is the policy, and its rivals follow.

    Where one of them offers nothing, its choice is one past the last price. `load_bounds` are
    the rates at which the next load begins. The shares are of all slots.
    """

    choices: NDArray[np.int16]
    load_bounds: tuple[float, ...]
    price_share: float
    split_share: float
    idle: IdleProbe
    anchor: Anchor | None

    def draw(self, kind: float, which: float, rate: float) -> Probe:
        """The probe for two random numbers in [0, 1), at `rate` jobs a server a slot."""
        load = bisect_left(self.load_bounds, rate)
        if kind < self.price_share:
            return Probe(load, price_factor=_PRICE_FACTORS[int(which * len(_PRICE_FACTORS))])
        rival = 1 + int(which * (len(self.choices) - 1))
        idle_choice = self.idle.choices[rival % len(self.idle.choices)] * (
            kind > 1 - self.idle.share
        )
        # From a later digit of the draw. Ten steps keep the cache of menus small.
        needed_trust = (int(kind * 10_000) % 10 + 0.5) / 10 if self.anchor else 0
        split = None
        if kind < self.price_share + self.split_share:
            split = _SPLITS[int(which * 10_000) % len(_SPLITS)]
        return Probe(load, rival, None, idle_choice, needed_trust, split)

    def apply(
        self, probe: Probe, delay: int, choices: tuple[int, ...], prices_micros: tuple[int, ...]
    ) -> tuple[int, ...]:
        """The probed choices. Dearer `choices` never give cheaper ones."""
        top = len(prices_micros)
        choices += (top,) * (self.choices.shape[3] - len(choices))
        if self.anchor and probe.needed_trust > self.anchor.trust[probe.load, delay]:
            choices = tuple(self.anchor.flat_choices(np.array(choices)).tolist())
        elif probe.rival:
            usual = self.choices[0, probe.load, delay].tolist()
            wanted = self.choices[probe.rival, probe.load, delay].tolist()
            choices = tuple(map(_towards, choices, usual, wanted))
        return self.disturb(probe, delay, choices, prices_micros)

    def disturb(
        self, probe: Probe, delay: int, choices: tuple[int, ...], prices_micros: tuple[int, ...]
    ) -> tuple[int, ...]:
        """With the probe's least price for an idle market, and its price factor."""
        top = len(prices_micros)
        if delay <= self.idle.most_delay:
            choices = tuple(max(choice, probe.idle_choice) for choice in choices)
        if probe.price_factor is None:
            return choices
        scaled = (prices_micros[choice] * probe.price_factor for choice in choices if choice < top)
        return tuple(min(bisect_left(prices_micros, price), top - 1) for price in scaled)


def rival_count(catalog: Catalog) -> int:
    return _RIVALS_WITH_OFFERS if catalog.sells_gaps else _RIVALS


def doubt(answers: float) -> float:
    """How far rivals stray, as a share of the posterior's spread."""
    return float(max(_FIRST_DOUBT * min(_YOUNG_ANSWERS / (answers + 1), 1) ** 0.35, _LAST_DOUBT))


def plan_probes(
    catalog: Catalog,
    problem: Problem,
    rivals: Iterable[Floats],
    rate: float | None,
    evidence: Evidence,
) -> Probes:
    """`rate` is the usual load of one server."""
    rates = [None] if rate is None else _probed_rates(problem, rate)
    costs = np.array([_opportunity_costs(problem, each) for each in rates])
    backlogs = np.tile(np.arange(problem.max_delay + 1), len(rates))
    problems = (replace(problem, tail=tail) for tail in chain([problem.tail], rivals))
    choices = np.array(
        [MenuSearch(each).best(np.concatenate(costs), backlogs) for each in problems]
    )
    choices = choices.reshape(-1, *costs.shape)
    anchor = Anchor.weigh(catalog, problem, choices, costs, evidence, doubt(evidence.answers))
    bounds = tuple((low * high) ** 0.5 for low, high in pairwise(filter(None, rates)))
    return _probes(catalog, problem, choices, bounds, anchor, evidence)


def plan_offer_probes(
    catalog: Catalog, problem: Problem, policy: OfferPolicy, evidence: Evidence
) -> Probes:
    """The policy holds its own rivals. Its levels of cost take the place of loads."""
    choices = np.array([table.choices[ALONE] for table in policy.tables])
    costs = np.broadcast_to(policy.slot_costs[:, None, None] * problem.lengths, choices.shape[1:])
    gains = np.array([table.gains for table in policy.tables])
    anchor = Anchor.weigh(
        catalog, policy.problem, choices, costs, evidence, doubt(evidence.answers), gains
    )
    return _probes(catalog, problem, choices, (), anchor, evidence)


def _probes(
    catalog: Catalog,
    problem: Problem,
    choices: Ints,
    load_bounds: tuple[float, ...],
    anchor: Anchor | None,
    evidence: Evidence,
) -> Probes:
    fading = (evidence.answers + 1) ** -0.5
    shares = _PRICE_SHARE * fading, min(_SPLIT_SHARE * fading, _MOST_SPLITS) * (catalog.starts > 1)
    idle = IdleProbe.plan(problem, choices[0, 0, 0], evidence)
    if anchor and evidence.answers < _YOUNG_ANSWERS:  # Today's price beats any distant one.
        shares, idle = (0, 0), idle._replace(share=0)
    return Probes(choices.astype(np.int16), load_bounds, *shares, idle, anchor)


def _probed_rates(problem: Problem, usual_rate: float) -> list[float]:
    rates = _LOADS / np.average(problem.lengths, weights=problem.tail[0, :, 0] + 1e-12)
    return list((rates * max(usual_rate / rates[-1], 1)).tolist())


def _opportunity_costs(problem: Problem, rate: float | None) -> Floats:
    solution = solve(problem, rate=rate)
    backlogs, values = np.arange(problem.max_delay + 1)[:, None], solution.values
    # Past the longest delay nothing is sold, so each further slot loses an average slot's revenue.
    beyond = values[-1] - solution.revenue * np.arange(1, problem.lengths[-1] + 1)
    values = np.append(values, beyond)
    costs = values[np.maximum(backlogs - 1, 0)] - values[backlogs + problem.lengths - 1]
    if rate is not None:  # The job comes amid the slot, not just before its end.
        costs = (costs + values[backlogs] - values[backlogs + problem.lengths]) / 2
    return np.asarray(costs)


def _towards(choice: int, usual: int, wanted: int) -> int:
    """Move a choice at another load as the rival moves the usual one, but not far past it."""
    moved = choice + wanted - usual
    if wanted < usual:
        return max(moved, min(wanted, choice - 1), 0)
    return min(moved, max(wanted, choice + 1))
