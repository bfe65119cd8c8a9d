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
from learner.observations.answers import MADE_UP, Answers
from learner.observations.clients import believed_answers, thinned
from learner.pricing.policy import RatePolicy, best_policy
from learner.pricing.replay import Jobs
from learner.pricing.trials import trial_amount
from solver import Demand
from solver.arrays import Floats

_MOST_STEP = 1.4  # No refit moves a rate by more than this factor, since the fit is only local.
_NEARBY = 0.5  # In the log: answers at rates this far from the present ones count half.
# With fewer answers, a fit is too rough to warn the operator or to show a drift.
_ROUGH_ANSWERS = 200
_NOISE = 2.5  # The error of a fitted rate, in the log, is about this over the root of the answers.
_READERS_WORTH = 1 / 8  # Of an order, for what it tells of the price, since no refusal is seen.

Seed = tuple[int, int]


class Outcome(NamedTuple):
    answers: Answers  # Those that are worth keeping.
    policy: RatePolicy
    buyers: Buyers | None = None
    trial_amount: float = 0.0
    drifted: bool = False


def refit(
    catalog: Catalog,
    answers: Answers,
    new: int,
    last: Buyers | None,
    policy: RatePolicy | None,
    seed: Seed,
    *,
    forget: bool = False,
) -> Outcome:
    """Of the `answers`, the last `new` have not been fitted. With `forget`, only they are kept."""
    rng = np.random.default_rng(seed)
    older, newer = _sifted(catalog, answers, new, rng)
    answers = np.concatenate([older, newer])
    if (answers["delay"] == NO_START).all():
        return Outcome(answers, policy or RatePolicy.flat(catalog, first_rate(catalog)))
    evidence, settled = Evidence(catalog, answers, last), int((older["delay"] != NO_START).sum())
    if forget:  # The price is far too high, so it starts afresh from those that sold.
        policy = None
    has_new = settled < len(evidence.answers)
    forget = has_new and (
        forget or bool(last and settled > _ROUGH_ANSWERS and evidence.has_shifted(settled))
    )
    if forget:
        # The shift came at some time in the new answers, so only the latest are surely after it.
        answers, last = (
            answers[answers["delay"] != NO_START][-min(len(newer), _ROUGH_ANSWERS) :],
            None,
        )
        evidence = Evidence(catalog, answers, None)
    likelihood, offered = evidence.likelihood, evidence.answers
    rates = policy.usual_rates if policy else _tried_rates(catalog, offered)
    distances = (likelihood.log_rates - np.log(rates.clip(1))[likelihood.groups]) / _NEARBY
    weights = evidence.weights(1 / (1 + distances**2))
    buyers = fit(catalog, evidence, weights, last)

    jobs = _jobs(catalog, answers, likelihood.chances(buyers).posted, buyers.heard)
    highest, lowest = policy.rates[:, 0] if policy else (rates * _MOST_STEP, rates)
    # It reaches further for the next round number, and while it searches with no price to go by.
    is_searching = not catalog.today_per_slot_micros and (offered["outcome"] != REFUSED).sum() < 3
    step = _MOST_STEP**3 if buyers.is_bunched or is_searching else _MOST_STEP
    policy = best_policy(catalog, buyers, jobs, (lowest / step, highest * step), policy, rng)
    known = evidence.say.sum() / evidence.dispersion
    if catalog.today_per_slot_micros:
        policy = _nearer_today(catalog, policy, offered, known)
    if evidence.say.sum() < _ROUGH_ANSWERS:
        policy = policy._replace(edge=None)

    each = offered["length"] * policy.usual_rates[catalog.length_groups(offered["length"])] + 1
    prices = each if catalog.prices_micros else each * offered["size"]
    revenues = each * offered["size"] * offered["jobs"] * ((offered["outcome"] != REFUSED) + 0.01)
    known *= max(buyers.heard**2, _READERS_WORTH)
    # Just above a round number, a trial would lose all who bunch there. Refusals can do without.
    amount = 0 if buyers.is_bunched and evidence.heard else trial_amount(prices, revenues, known)
    return Outcome(answers, policy, buyers, amount, forget)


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
    kept = np.concatenate(_sifted(catalog, answers, new, rng))
    guess = guessed_answers(catalog, demand)
    answers = np.concatenate([guess, kept])
    offered = answers[answers["delay"] != NO_START]
    chances = Likelihood(catalog, offered).chances(known).posted
    counts, is_sold = (
        offered["jobs"] * (offered["client"] != MADE_UP),
        offered["outcome"] != REFUSED,
    )
    # The Mantel–Haenszel estimate of the share of refusals that is heard.
    heard = (chances @ (counts * ~is_sold) + 1) / ((1 - chances) @ (counts * is_sold) + 1)
    low, high = np.quantile(guess["price"] / (guess["size"] * guess["length"]), (0.02, 1))
    least, most = np.outer((max(low, high / 100), high), np.ones(len(catalog.model_lengths)))
    jobs = _jobs(catalog, answers, chances, heard)
    return Outcome(kept, best_policy(catalog, known, jobs, (least, most), policy, rng))


def _nearer_today(
    catalog: Catalog, policy: RatePolicy, answers: Answers, known: float
) -> RatePolicy:
    """Takes off as much of the move from today's price as could be noise (James and Stein)."""
    cells = (
        nearest(catalog.model_delays, answers["delay"]),
        catalog.length_groups(answers["length"]),
    )
    work = (
        answers["jobs"]
        * answers["size"]
        * answers["length"]
        * ((answers["outcome"] != REFUSED) + 0.01)
    )
    moves = np.log(policy.rates[:, *cells].clip(1) / catalog.today_per_slot_micros).mean(axis=0)
    move = np.average(moves, weights=work)
    return policy._replace(
        rates=policy.rates / np.exp(move * min(_NOISE**2 / known / (move**2 + 1e-9), 1))
    )


def _sifted(
    catalog: Catalog, answers: Answers, new: int, rng: np.random.Generator
) -> tuple[Answers, Answers]:
    """The older answers that are believed, and the new ones, with large batches thinned."""
    is_new = np.arange(len(answers)) >= len(answers) - new
    is_believed = believed_answers(answers, rng)
    newer = thinned(answers[is_believed & is_new], catalog.period_slots, rng)
    return answers[is_believed & ~is_new], newer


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
    groups, weights = (
        catalog.length_groups(answers["length"]),
        0.05 + (answers["outcome"] != REFUSED),
    )
    totals = sums_by(groups, weights * logs, count) + np.average(logs, weights=weights)
    return np.asarray(np.exp(totals / (sums_by(groups, weights, count) + 1)))
