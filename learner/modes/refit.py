"""From the answers so far to a new policy. This runs in another process than the market."""

from typing import NamedTuple

import numpy as np

from learner.arrays import sums_by
from learner.catalog import Catalog
from learner.interface import NO_START, REFUSED
from learner.model.buyers import first_rate
from learner.model.demand import KnownWillingness
from learner.model.evidence import Evidence, share_heard
from learner.model.fit import Fit, fit
from learner.model.guess import guessed_answers
from learner.model.likelihood import Likelihood
from learner.observations.answers import MADE_UP, MOST_ANSWERS, Answers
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
_READERS_WORTH = 1 / 8  # Of an order, for what it tells of the price, since no refusal is seen.

Seed = tuple[int, int]


class Outcome(NamedTuple):
    answers: Answers  # Those that are worth keeping.
    policy: RatePolicy
    fit: Fit | None = None
    trial_amount: float = 0.0
    drifted: bool = False


def refit(
    catalog: Catalog,
    answers: Answers,
    new: int,
    last: Fit | None,
    policy: RatePolicy | None,
    seed: Seed,
    *,
    forget: bool = False,
) -> Outcome:
    """Of the `answers`, the last `new` have not been fitted. With `forget`, only they are kept."""
    rng, buyers = np.random.default_rng(seed), last.buyers(catalog) if last else None
    older, newer = _sifted(catalog, answers, new, rng)
    if buyers and len(older) > _ROUGH_ANSWERS and (newer["delay"] != NO_START).any():
        forget = forget or Evidence(catalog, newer, buyers).contradicts_last_fit()
    if forget:
        older, last, buyers = older[:0], None, None
    answers = np.concatenate([older, newer])[-MOST_ANSWERS:]
    if (answers["delay"] == NO_START).all():
        return Outcome(answers, policy or RatePolicy.flat(catalog, first_rate(catalog)))

    evidence = Evidence(catalog, answers, buyers)
    likelihood, offered = evidence.likelihood, evidence.answers
    rates = policy.usual_rates if policy else _tried_rates(catalog, evidence)
    distances = (likelihood.log_rates - np.log(rates.clip(1))[likelihood.groups]) / _NEARBY
    weights = evidence.weights(1 / (1 + distances**2))
    found = fit(catalog, likelihood, weights, evidence.dispersion, last)

    buyers = found.buyers(catalog)
    jobs = _jobs(catalog, answers, likelihood.chances(buyers).posted, buyers.heard)
    highest, lowest = policy.rates[:, 0] if policy else (rates * _MOST_STEP, rates)
    policy = best_policy(
        catalog, buyers, jobs, (lowest / _MOST_STEP, highest * _MOST_STEP), policy, rng
    )
    if evidence.say.sum() < _ROUGH_ANSWERS:
        policy = policy._replace(edge=None)

    each = offered["length"] * policy.usual_rates[catalog.length_groups(offered["length"])] + 1
    prices = each if catalog.prices_micros else each * offered["size"]
    revenues = each * offered["size"] * offered["jobs"] * ((offered["outcome"] != REFUSED) + 0.01)
    known = evidence.say.sum() * max(buyers.heard**2, _READERS_WORTH)
    return Outcome(answers, policy, found, trial_amount(prices, revenues, known), forget)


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
    # Made-up answers stand in for the load only until there are real ones.
    kept = (
        is_real
        if is_real.sum() >= _ROUGH_ANSWERS / 4
        else ~is_real
        if not is_real.all()
        else is_real
    )
    shapes = catalog.all_sold_as(answers["size"][kept], answers["length"][kept])
    return Jobs(answers["slot"][kept], *shapes, counts[kept], answers["delay"][kept])


def _tried_rates(catalog: Catalog, evidence: Evidence) -> Floats:
    """By length group, the rate around which it has sold."""
    likelihood, count = evidence.likelihood, len(catalog.model_lengths)
    weights = sums_by(likelihood.kinds, evidence.say) * (0.05 + (likelihood.outcomes != REFUSED))
    usual = np.average(likelihood.log_rates, weights=weights)
    totals = sums_by(likelihood.groups, weights * likelihood.log_rates, count) + usual
    return np.asarray(np.exp(totals / (sums_by(likelihood.groups, weights, count) + 1)))
