"""The model that all the answers point to, and others that fit them about as well."""

import numpy as np

from learner.catalog import Catalog
from learner.interface import REFUSED
from learner.model.buyers import Buyers, model_of, prior_of
from learner.model.evidence import Evidence
from learner.model.fit import fit, scores_of
from learner.observations.answers import MADE_UP, MOST_ANSWERS, Answers
from learner.observations.clients import believed

# The first fit shows how alike a batch's answers are, and the second is weighted by that.
_FITS = 2
# No price that is worth charging is refused by fewer buyers, so the rest must be leaving unheard.
_LEAST_REFUSED = 0.05
_LEAST_HEARD = 0.7  # The fit hedges a little below 1 until it is sure that all buyers order.


def usable(catalog: Catalog, answers: Answers, rng: np.random.Generator) -> Answers:
    """Those of real jobs that are believed and on sale, in the order of time."""
    is_kept = (answers["size"] <= catalog.sizes[-1]) & (answers["length"] <= catalog.lengths[-1])
    if len(answers) >= MOST_ANSWERS:  # The oldest slot has lost some of its answers.
        is_kept &= answers["slot"] != answers["slot"][0]
    answers = believed(answers[is_kept & (answers["client"] != MADE_UP)], rng)
    answers = answers[answers["jobs"] > 0]
    return np.asarray(answers[answers["slot"].argsort(kind="stable")])


def fitted(catalog: Catalog, answers: Answers) -> tuple[Evidence, Buyers]:
    """Unlike the fit behind the prices, this one gives the same weight to answers at every rate."""
    buyers: Buyers | None = None
    evidence = Evidence(catalog, answers, None)
    for _ in range(_FITS):
        buyers = fit(catalog, evidence, evidence.weights(), buyers)
        evidence = Evidence(catalog, answers, buyers)
    assert buyers
    return evidence, buyers


def hears_refusals(evidence: Evidence, best: Buyers) -> bool:
    """False where buyers read the menu and leave, so that the share who buy is not seen."""
    refused = np.average(evidence.answers["outcome"] == REFUSED, weights=evidence.weight)
    return (evidence.heard or 0) >= _LEAST_HEARD and bool(refused >= _LEAST_REFUSED)


def likely_buyers(
    evidence: Evidence, best: Buyers, count: int, rng: np.random.Generator
) -> list[Buyers]:
    """Draws from the normal distribution that has the fit's curvature (Laplace's method)."""
    catalog, likelihood, size = best.catalog, evidence.likelihood, len(best.parameters)
    all_heard = {"heard": np.zeros(1)}
    scores = scores_of(
        lambda each: likelihood.logs(model_of(catalog, each) | all_heard), best.parameters
    )
    curvature = (scores.T * evidence.weights()) @ scores / evidence.dispersion
    # A parameter that the evidence has moved beyond its narrow prior is no longer held by it.
    prior = prior_of(catalog)
    deviations = np.maximum(prior.narrow, abs(best.parameters - prior.means))
    covariance = np.linalg.inv(curvature + np.diag(deviations**-2))
    moves = rng.standard_normal((count // 2, size)) @ np.linalg.cholesky(covariance).T
    # Opposite pairs keep the middle of a few draws at the best fit.
    return [Buyers(catalog, best.parameters + move) for move in (*moves, *-moves)]
