"""From the answers so far to a new policy. This runs in another process than the market."""

from typing import NamedTuple

import numpy as np

from learner.arrays import nearest, sums_by
from learner.catalog import Catalog
from learner.interface import NO_START, REFUSED
from learner.model.buyers import Buyers, first_rate
from learner.model.demand import KnownWillingness
from learner.model.evidence import Evidence, share_heard
from learner.model.fit import fit
from learner.model.guess import guessed_answers
from learner.model.likelihood import Likelihood
from learner.model.mix import Mix, with_sales
from learner.observations.answers import MADE_UP, Answers
from learner.observations.clients import believed, thinned
from learner.observations.load import HeardShare
from learner.pricing.policy import RatePolicy, best_policy
from learner.pricing.replay import Jobs
from learner.pricing.trials import trial_amount
from solver import Demand
from solver.arrays import Floats

_MOST_STEP = 1.4  # No refit moves a rate by more than this factor, since the fit is only local.
# With fewer answers, a fit is too rough to warn the operator or to show a drift.
_ROUGH_ANSWERS = 200
# Trials are sized as if so many orders were known at first. With no price to go by, the readers of
# a market count for less here too, or a wrong first price would take very long to show.
_FIRST_ANSWERS = 100
_NOISE = 2.5  # The error of a fitted rate, in the log, is about this over the root of the answers.
_READERS_WORTH = 1 / 8  # Of an order, for what it tells of the price, since no refusal is seen.

Seed = tuple[int, int]


class Learned(NamedTuple):
    """What one refit of `adaptive` hands to the next, beside the answers and the policy."""

    trial_amount: float
    mix: Mix
    buyers: Buyers | None = None


class Outcome(NamedTuple):
    answers: Answers  # Those that are worth keeping.
    policy: RatePolicy
    learned: Learned | None = None
    drifted: bool = False
    values_rose: bool = False  # The drift is one of buyers who order and now pay more.


def refit(
    catalog: Catalog,
    answers: Answers,
    new: int,
    learned: Learned,
    policy: RatePolicy | None,
    seed: Seed,
    *,
    forget: bool = False,
) -> Outcome:
    """Of the `answers`, the last `new` have not been fitted. With `forget`, only they are kept."""
    rng, (_, mix, last) = np.random.default_rng(seed), learned
    kept, older, newer = _sifted(catalog, answers, new, rng)
    answers = np.concatenate([older, newer])
    if (answers["delay"] == NO_START).all():
        return Outcome(kept, policy or RatePolicy.flat(catalog, first_rate(catalog)))
    evidence, settled = Evidence(catalog, answers, last), int((older["delay"] != NO_START).sum())
    if forget:  # The price is far too high, so it starts afresh from those that sold.
        policy = None
    drifted = settled < len(evidence.answers) and (
        forget or bool(last and settled > _ROUGH_ANSWERS and evidence.has_shifted(settled))
    )
    more_buy = drifted and not forget and evidence.more_buy_from(settled)
    if drifted:
        # The shift came at some time in the new answers, so only the latest are surely after it.
        kept = answers = evidence.answers[-min(len(newer), _ROUGH_ANSWERS) :]
        evidence, last = Evidence(catalog, answers, None), None
    # Where gaps are sold, a job's delay says nothing of the delays that other lengths met.
    if drifted or evidence.heard or catalog.sells_gaps or not policy:
        mix = mix[:0]
    else:
        met = np.sqrt(policy.rates.prod(axis=0))
        mix = with_sales(catalog, mix, met, evidence.answers[settled:], evidence.weight[settled:])
    rates = policy.usual_rates if policy else _tried_rates(catalog, evidence.answers)
    buyers = fit(catalog, evidence, evidence.weights(rates), last, mix if len(mix) else None)

    jobs = _jobs(catalog, answers, evidence.likelihood.chances(buyers).posted, buyers.heard)
    highest, lowest = policy.rates[:, 0] if policy else (rates * _MOST_STEP, rates)
    # It reaches further for the next round number, and while it searches with no price to go by.
    sales = (evidence.answers["outcome"] != REFUSED).sum()
    is_searching = not catalog.today_per_slot_micros and sales < 3
    step = _MOST_STEP**3 if buyers.is_bunched or is_searching else _MOST_STEP
    policy = best_policy(catalog, buyers, jobs, (lowest / step, highest * step), policy, rng)
    if catalog.today_per_slot_micros:
        policy = _nearer_today(catalog, policy, evidence)
    if evidence.weight.sum() < _ROUGH_ANSWERS:
        policy = policy._replace(edge=None)
    learned = Learned(_trial_amount(policy, evidence, buyers), mix, buyers)
    return Outcome(kept, policy, learned, drifted, more_buy and bool(evidence.heard))


def reprice(
    catalog: Catalog,
    demand: Demand,
    answers: Answers,
    new: int,
    policy: RatePolicy | None,
    seed: Seed,
) -> Outcome:
    """For a demand that is given, so that the answers only tell the load."""
    rng, known = np.random.default_rng(seed), KnownWillingness(catalog, demand)
    kept, older, newer = _sifted(catalog, answers, new, rng)
    guess = guessed_answers(catalog, demand)
    answers = np.concatenate([guess, older, newer])
    offered = answers[answers["delay"] != NO_START]
    chances = Likelihood(catalog, offered).chances(known).posted
    heard, is_real = HeardShare(), offered["client"] != MADE_UP
    for chance, outcome in zip(chances[is_real].tolist(), offered["outcome"][is_real], strict=True):
        heard.add(chance, sold=outcome != REFUSED)
    low, high = np.quantile(guess["price"] / (guess["size"] * guess["length"]), (0.02, 1))
    least, most = np.outer((max(low, high / 100), high), np.ones(len(catalog.model_lengths)))
    jobs = _jobs(catalog, answers, chances, heard.refusals)
    return Outcome(kept, best_policy(catalog, known, jobs, (least, most), policy, rng))


def _trial_amount(policy: RatePolicy, evidence: Evidence, buyers: Buyers) -> float:
    # Just above a round number, a trial would lose all who bunch there. Refusals can do without.
    if buyers.is_bunched and evidence.heard:
        return 0
    catalog, answers = buyers.catalog, evidence.answers
    rates = policy.usual_rates[catalog.length_groups(answers["length"])] + 1
    prices = rates * answers["length"] * (1 if catalog.prices_micros else answers["size"])
    worth = max(buyers.heard**2, _READERS_WORTH)
    beforehand = _FIRST_ANSWERS * (1 if catalog.today_per_slot_micros else worth)
    known = beforehand + evidence.independent_answers * worth
    return trial_amount(prices, rates * evidence.work_sold, known)


def _nearer_today(catalog: Catalog, policy: RatePolicy, evidence: Evidence) -> RatePolicy:
    """Takes off as much of the move from today's price as could be noise (James and Stein)."""
    delays = nearest(catalog.model_delays, evidence.answers["delay"])
    rates = policy.rates[:, delays, catalog.length_groups(evidence.answers["length"])]
    moves = np.log(rates.clip(1) / catalog.today_per_slot_micros).mean(axis=0)
    move = np.average(moves, weights=evidence.work_sold)
    noise = min(_NOISE**2 / evidence.independent_answers / (move**2 + 1e-9), 1)
    return policy._replace(rates=policy.rates / np.exp(move * noise))


def _sifted(
    catalog: Catalog, answers: Answers, new: int, rng: np.random.Generator
) -> tuple[Answers, Answers, Answers]:
    """The answers to keep, and then the older and the newer ones of those that are believed."""
    first = len(answers) - new
    kept = np.concatenate([answers[:first], thinned(answers, new, catalog.period_slots, rng)])
    older, newer = (each[each["jobs"] > 0] for each in np.split(believed(kept, rng), [first]))
    return kept, older, newer


def _jobs(catalog: Catalog, answers: Answers, chances: Floats, heard: float) -> Jobs:
    """With those that were not heard. `chances` are those of the answers that had a start."""
    all_chances = np.zeros(len(answers))
    all_chances[answers["delay"] != NO_START] = chances
    counts = answers["jobs"] / share_heard(answers, all_chances, heard)
    counts[answers["length"] > catalog.lengths[-1]] *= 1e-9
    is_real = answers["client"] != MADE_UP
    # Made-up answers stand in for the load only until there are enough real ones.
    kept = is_real if is_real.all() or is_real.sum() >= _ROUGH_ANSWERS / 4 else ~is_real
    shapes = catalog.all_sold_as(answers["size"][kept], answers["length"][kept])
    return Jobs(answers["slot"][kept], *shapes, counts[kept], answers["delay"][kept])


def _tried_rates(catalog: Catalog, answers: Answers) -> Floats:
    """By length group, the rate around which it has sold."""
    count = len(catalog.model_lengths)
    logs = np.log(answers["price"].clip(1) / (answers["size"] * answers["length"]))
    groups = catalog.length_groups(answers["length"])
    weights = 0.05 + (answers["outcome"] != REFUSED)
    totals = sums_by(groups, weights * logs, count) + np.average(logs, weights=weights)
    return np.asarray(np.exp(totals / (sums_by(groups, weights, count) + 1)))
