"""From counted answers to a demand, and to other demands that fit them about as well."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from learner.arrays import Floats, Ints
from learner.cells import Cells
from learner.evidence import Evidence
from learner.interface import Catalog
from learner.mixture import Layout, Points, tail_of
from learner.posterior import Counts, Posterior, climb
from learner.prior import SHAPES, Prior
from learner.table import Table, table_axes

_WARM_STEPS = 6
_COLD_STEPS = 15
# Laplace's evidence is rough for mixtures, so it is trusted only in part.
_EVIDENCE_TRUST = 0.5
_DOUBT = 0.7
_LARGEST_LOG_DOUBT = 2.5
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Estimate:
    table: Table
    rivals: list[Table]
    parameters: list[Floats]


def estimate(
    catalog: Catalog,
    cells: Cells,
    warm: list[Floats] | None,
    rival_count: int,
    rng: np.random.Generator,
) -> Estimate:
    """Fit each shape of mixture, from `warm` if given, and average them by their evidence."""
    delays, lengths, prices = table_axes(catalog)
    layout, priors = _model(catalog.lengths, catalog.max_delay, _least_price(prices))
    counts = _counts(layout, Evidence.from_cells(cells.pooled(), lengths))
    log_value = _typical_log_value(layout, counts)
    retried = rng.integers(1, len(priors))
    posteriors = []
    for index, prior in enumerate(priors):
        mean = prior.mean(log_value)
        start, steps = (warm[index], _WARM_STEPS) if warm else (mean, _COLD_STEPS)
        best = climb(layout, prior, mean, counts, start, steps)
        if index == retried:
            start = _with_new_segment(layout, prior, best.parameters, rng)
            other = climb(layout, prior, mean, counts, start, _COLD_STEPS)
            best = max(best, other, key=lambda each: each.log_density)
        posteriors.append(best)

    evidence = _EVIDENCE_TRUST * np.array([each.log_evidence for each in posteriors])
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    log_prices = layout.log_prices(prices)
    tails = [tail_of(layout, each.parameters, delays, log_prices) for each in posteriors]
    rivals = [
        _rival(layout, posteriors[index], tails[index], delays, log_prices, rng)
        for index in rng.choice(len(weights), rival_count, p=weights)
    ]
    return Estimate(
        Table(delays, lengths, prices, np.tensordot(weights, tails, axes=1)),
        [Table(delays, lengths, prices, tail) for tail in rivals],
        [each.parameters for each in posteriors],
    )


@lru_cache(maxsize=8)
def _model(
    lengths: tuple[int, ...], max_delay: int, least_price_micros: float
) -> tuple[Layout, list[Prior]]:
    layout = Layout(np.array(lengths), max_delay, least_price_micros)
    return layout, [Prior(layout, shape) for shape in SHAPES]


def _least_price(prices_micros: Ints) -> float:
    """What stands for a price of 0, which has no logarithm."""
    return float(prices_micros[prices_micros > 0].min(initial=2**60)) / 16


def _counts(layout: Layout, evidence: Evidence) -> Counts:
    log_prices = layout.log_prices(evidence.prices_micros)
    points = Points(evidence.entries, log_prices, layout.waited(evidence.delays))
    return Counts(points, evidence.offers[0], evidence.sales[0])


def _typical_log_value(layout: Layout, counts: Counts) -> float:
    """The mean log price paid for a middling job, leaning on the lowest offered if sales are few."""
    log_prices = counts.points.log_prices
    scaled = log_prices - 0.75 * layout.sizes[counts.points.entries]
    return float((scaled @ counts.sales + log_prices.min()) / (counts.sales.sum() + 1))


def _with_new_segment(
    layout: Layout, prior: Prior, parameters: Floats, rng: np.random.Generator
) -> Floats:
    """A way out of a local optimum: replace the smallest segment by a variant of another."""
    order = np.argsort(np.exp(parameters[:, layout.shares]).sum(axis=1))
    start = parameters.copy()
    start[order[0]] = parameters[rng.choice(order[1:])] + 0.7 * prior.segment_offset(rng)
    start[order[0], layout.shares] -= 1
    return start


def _rival(
    layout: Layout,
    posterior: Posterior,
    tail: Floats,
    delays: Ints,
    log_prices: Floats,
    rng: np.random.Generator,
) -> Floats:
    """A draw from the posterior, made linear so that it stays where the answers pin it down."""
    nudged = posterior.parameters + _NUDGE * posterior.deviation(rng)
    change = (tail_of(layout, nudged, delays, log_prices) - tail) / (tail + 1e-12) / _NUDGE
    drawn = tail * np.exp(np.clip(_DOUBT * change, -_LARGEST_LOG_DOUBT, _LARGEST_LOG_DOUBT))
    drawn = np.minimum.accumulate(np.minimum.accumulate(drawn, axis=2), axis=0)
    return np.asarray(drawn / max(1, drawn[0, :, 0].sum()))
