"""What is believed of a demand before any answer: a Gaussian over the mixture's parameters.

Each parameter is a part that all segments share plus a part of the segment's own. Along lengths
and delays, each part is a level, a trend, a smooth bend and a little noise. So a rare length
borrows from its neighbours, and a small segment from the large ones.
"""

from typing import Literal, NamedTuple

import numpy as np

from learner.arrays import Flags
from learner.model.mixture import Layout
from solver.arrays import Floats


class Shape(NamedTuple):
    """A kind of demand.

    `roughness` scales how far one length may differ from the next, `gap` one segment from another
    in value, and `variety` in how they depend on length. `spread` and `skew` are those of log
    values within a segment. Value rises as length to the power `growth`, give or take `trend`.
    """

    segments: int
    roughness: float
    spread: float
    gap: float = 1
    variety: float = 1
    growth: float = 0.75
    trend: float = 0.25
    skew: float = 0.3
    rounded: Literal["job", "slot"] | None = None


SHAPES = (
    # One to three kinds of buyer, each with a curve of its own over the lengths.
    Shape(1, 1, 0.3),
    Shape(2, 1, 0.22),
    Shape(3, 1, 0.12, gap=1.8),
    # Kinds that differ in little but what they pay and how long they wait.
    Shape(2, 0.3, 0.27, gap=1.8, variety=0.03),
    Shape(3, 0.3, 0.18, gap=1.8, variety=0.03),
    # A few particular jobs, with little to learn from one length about the next.
    Shape(3, 4, 0.18),
    # What a flat rate assumes: a wide range of values per slot, the same at every length.
    Shape(1, 0.1, 0.4, growth=1, trend=0.05, skew=0.1),
    # Round budgets for a job, and round rates for a slot.
    Shape(2, 1, 0.22, trend=0.5, rounded="job"),
    Shape(2, 0.1, 0.25, variety=0.03, growth=1, trend=0.05, rounded="slot"),
)

_SHARE_DECAY = 0.7  # Short jobs are the common ones.
_LOG_ODDS_OF_FITTING = 2.5  # A menu is chosen so that nine jobs in ten fit it.
_HURRY = 0.6  # Those who pay more tend to wait less.
_BUNCHING = 0.45  # For each round step, since it is not known which one buyers use.
# Further segments start smaller, and by turns richer and poorer, or they would never part.
_SEGMENT_LOG_SHARES = (0.0, -0.7, -1.2)
_SEGMENT_LOG_VALUES = (0.0, 0.5, -0.4)


class Prior:
    def __init__(self, layout: Layout, shape: Shape) -> None:
        self._layout, self._shape = layout, shape
        shared, own = _covariances(layout, shape)
        count = shape.segments
        covariance = np.kron(np.ones((count, count)), shared) + np.kron(np.eye(count), own)
        self.precision: Floats = np.linalg.inv(covariance)
        self.log_volume = float(np.linalg.slogdet(covariance)[1]) / 2
        self._own_root = np.linalg.cholesky(own)

    def mean(self, log_value: float) -> Floats:
        """For a demand in which a job of middling length is worth about exp(`log_value`)."""
        layout, count = self._layout, self._shape.segments
        mean = np.zeros((count, layout.width))
        segments = np.array(_SEGMENT_LOG_SHARES[:count])[:, None]
        total = (np.exp(segments - _SHARE_DECAY * layout.sizes) * layout.widths).sum()
        level = _LOG_ODDS_OF_FITTING - np.log(total)
        mean[:, layout.shares] = level + segments - _SHARE_DECAY * layout.size_knots
        richer = self._shape.gap * np.array(_SEGMENT_LOG_VALUES[:count])[:, None]
        mean[:, layout.medians] = log_value + richer + self._shape.growth * layout.size_knots
        mean[:, layout.hazards] = np.log(1.5 / (layout.delay_knots[-1] + 1)) + _HURRY * richer
        mean[:, layout.spread] = np.log(self._shape.spread)
        mean[:, layout.skew] = self._shape.skew
        mean[:, layout.bunching] = _BUNCHING * _bunched_steps(layout, self._shape)
        return mean

    def segment_offset(self, rng: np.random.Generator) -> Floats:
        """How a segment might differ from the others."""
        return self._own_root @ rng.standard_normal(self._layout.width)


def _covariances(layout: Layout, shape: Shape) -> tuple[Floats, Floats]:
    """Standard deviations are in logs: a level may be off threefold, and neighbours far less."""
    roughness = shape.roughness
    shared, own = np.zeros((2, layout.width, layout.width))
    sizes, bend = layout.size_knots, roughness**0.5
    waits = np.log1p(layout.delay_knots[:-1])
    waits -= waits.mean()
    for part, along, shared_sds, own_sds in (
        (
            layout.shares,
            sizes,
            (1.2, 0.8, 0.8, 0.4 * bend),
            (1, 0.8, 0.6 * bend, 0.2 * roughness),
        ),
        (
            layout.medians,
            sizes,
            (1.2, shape.trend, 0.08 * bend, 0.015 * roughness),
            (0.6, 0.8 * shape.trend, 0.05 * bend, 0.015 * roughness),
        ),
        (layout.hazards, waits, (0.6, 0.3, 0.4, 0.15), (1, 0.4, 0.6, 0.3)),
    ):
        level, *by_length = own_sds
        variety = 1 if part is layout.hazards else shape.variety
        shared[part, part] = _curve(along, *shared_sds)
        own[part, part] = _curve(along, level, *(variety * each for each in by_length))
    for at, shared_sd, own_sd in (
        (layout.spread, 0.5, 0.5),
        (layout.skew, 0.35, 0.25),
        (layout.impatience, 0.25, 0.15),
    ):
        shared[at, at], own[at, at] = shared_sd**2, own_sd**2
    steps = _bunched_steps(layout, shape)
    shared[layout.bunching, layout.bunching] = np.diag(np.where(steps, 0.35, 0.01) ** 2)
    own[layout.bunching, layout.bunching] = np.diag(np.where(steps, 0.1, 0.01) ** 2)
    return shared, own


def _bunched_steps(layout: Layout, shape: Shape) -> Flags:
    return np.where(layout.is_per_slot, shape.rounded == "slot", shape.rounded == "job")


def _curve(along: Floats, level: float, trend: float, bend: float, noise: float) -> Floats:
    """The covariance of a curve, from the standard deviation of each of its parts."""
    near = np.exp(-(np.subtract.outer(along, along) ** 2))
    straight = level**2 + trend**2 * np.outer(along, along)
    noise = max(noise, 0.003)  # Any less, and the matrix is too near singular to invert.
    return np.asarray(straight + bend**2 * near + noise**2 * np.eye(len(along)))
