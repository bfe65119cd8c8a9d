"""From counted answers to a demand, and to other demands that fit them about as well."""

import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from learner.evidence.entries import Evidence
from learner.evidence.listing import NEVER
from learner.evidence.snapshot import State, to_json, whole
from learner.interface import Catalog
from learner.model.mixture import Layout, Points, tail_of
from learner.model.posterior import Counts, climb
from learner.model.prior import SHAPES, Prior
from learner.model.table import Table, table_axes
from solver.arrays import Floats

# From the last fit, from that with a new segment, and from the prior. Most climbs settle sooner.
_WARM_STEPS, _FRESH_STEPS, _COLD_STEPS = 6, 12, 30
# Laplace's evidence is rough for mixtures, so it is trusted only in part.
_EVIDENCE_TRUST = 0.5
_LARGEST_LOG_DOUBT = 2.5  # A rival is a straight line in the logs, which must not run away.
_NUDGE = 1e-4  # The step of a finite difference.
_NEGLIGIBLE = 1e-12  # Keeps 0 out of quotients.


class Hint(NamedTuple):
    """Where the last fit of each shape ended. A fit of another `model` starts without it."""

    model: int
    parameters: list[Floats]

    @classmethod
    def from_state(cls, state: State) -> Self:
        parameters = [np.array(each, np.float64) for each in state["parameters"]]
        if not all(np.isfinite(each).all() for each in parameters):
            raise ValueError("a parameter of the last fit is not a number")
        return cls(whole(state["model"]), parameters)

    def to_json(self) -> str:
        rounded = [each.round(3).tolist() for each in self.parameters]
        return to_json({"model": self.model, "parameters": rounded})


@dataclass(frozen=True, eq=False)
class Estimate:
    """`rivals` are tails on the axes of `table`."""

    table: Table
    rivals: list[Floats]
    hint: Hint


def estimate(
    catalog: Catalog,
    evidence: Evidence,
    hint: Hint | None,
    rival_count: int,
    doubt: float,
    rng: np.random.Generator,
) -> Estimate:
    """Fit each shape of mixture, and average them by how well they explain the answers.

    Rivals stray from the fit by `doubt` times the posterior's spread.
    """
    delays, lengths, prices = table_axes(catalog)
    layout, priors, model = _model(catalog.lengths, catalog.max_delay, tuple(prices.tolist()))
    counts = _counts(layout, evidence)
    log_value = _typical_log_value(layout, counts)
    means = [prior.mean(log_value) for prior in priors]
    starts, steps = means, _COLD_STEPS
    if hint and hint.model == model and _shapes(hint.parameters) == _shapes(means):
        starts, steps = hint.parameters, _WARM_STEPS
    retried = rng.choice([index for index, shape in enumerate(SHAPES) if shape.segments > 1])
    posteriors = []
    for index, (prior, mean, start) in enumerate(zip(priors, means, starts, strict=True)):
        best = climb(layout, prior, mean, counts, start, steps)
        if index == retried:
            fresh = _with_new_segment(layout, prior, best.parameters, rng)
            other = climb(layout, prior, mean, counts, fresh, _FRESH_STEPS)
            best = max(best, other, key=lambda each: each.log_density)
        posteriors.append(best)

    scores = _EVIDENCE_TRUST * np.array([each.log_evidence for each in posteriors])
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()
    tails = [tail_of(layout, each.parameters, delays, prices) for each in posteriors]
    tail = np.tensordot(weights, tails, axes=1)
    rivals = []
    for index in rng.choice(len(weights), rival_count, p=weights):
        # A draw from the posterior, made linear so that it stays where the answers pin it down.
        nudged = posteriors[index].parameters + _NUDGE * posteriors[index].deviation(rng)
        moved = tail_of(layout, nudged, delays, prices) - tails[index]
        change = moved / (tails[index] + _NEGLIGIBLE) / _NUDGE
        apart = np.log((tails[index] + _NEGLIGIBLE) / (tail + _NEGLIGIBLE))
        rivals.append(_strayed(tail, doubt * (change + apart)))
    table = Table(delays, lengths, prices, tail)
    return Estimate(table, rivals, Hint(model, [each.parameters for each in posteriors]))


@lru_cache(maxsize=8)
def _model(
    lengths: tuple[int, ...], max_delay: int, prices_micros: tuple[int, ...]
) -> tuple[Layout, list[Prior], int]:
    layout = Layout(np.array(lengths), max_delay, np.array(prices_micros))
    name = repr((lengths, max_delay, layout.round_steps.tolist(), SHAPES))
    return layout, [Prior(layout, shape) for shape in SHAPES], zlib.crc32(name.encode())


def _shapes(arrays: list[Floats]) -> list[tuple[int, ...]]:
    return [each.shape for each in arrays]


def _counts(layout: Layout, evidence: Evidence) -> Counts:
    prices, waited = evidence.prices_micros, layout.waited(evidence.delays)
    cheaper = np.flatnonzero(evidence.cheaper_delays != NEVER)
    points = Points(
        evidence.entries,
        layout.log_prices(prices),
        layout.roundings(evidence.entries, prices),
        waited,
        cheaper,
        layout.waited(evidence.cheaper_delays[cheaper]) - waited[cheaper],
    )
    return Counts(points, evidence.offers[0], evidence.sales[0])


def _typical_log_value(layout: Layout, counts: Counts) -> float:
    """The mean log price paid for a middling job; with few sales, nearer the lowest offered."""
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


def _strayed(tail: Floats, log_factors: Floats) -> Floats:
    """The tail times those factors, put back into the shape of a tail."""
    drawn = tail * np.exp(np.clip(log_factors, -_LARGEST_LOG_DOUBT, _LARGEST_LOG_DOUBT))
    drawn = np.minimum.accumulate(np.minimum.accumulate(drawn, axis=2), axis=0)
    return np.asarray(drawn / max(1, drawn[0, :, 0].sum()))
