"""What is believed of a demand before any answer: a Gaussian over the mixture's parameters.

Each parameter is a part that all segments share plus a part of the segment's own. Along lengths
and delays, each part is a level, a trend, a smooth bend and a little noise. So a rare length
borrows from its neighbours, and a small segment from the large ones.
"""

from typing import NamedTuple

import numpy as np

from learner.arrays import Floats
from learner.model.mixture import Layout


class Shape(NamedTuple):
    """A kind of demand.

    `roughness` scales how far one length may differ from the next, and `gap` one segment from
    another in value, and `variety` in how they depend on length. `spread` is that of log values
    within a segment.
    """

    segments: int
    roughness: float
    spread: float
    gap: float = 1
    variety: float = 1
    bunched: bool = False


SHAPES = (
    Shape(1, 1, 0.3),
    Shape(2, 1, 0.22),
    Shape(3, 1, 0.12, gap=1.8),
    Shape(2, 0.3, 0.27, gap=1.8, variety=0.03),
    Shape(3, 0.3, 0.18, gap=1.8, variety=0.03),
    Shape(3, 4, 0.18),
    Shape(2, 1, 0.22, bunched=True),
)

_VALUE_GROWTH = 0.75  # Value rises with length, but less than in proportion.
_SHARE_DECAY = 0.7  # Short jobs are the common ones.
_LOG_ODDS_OF_FITTING = 2.5
_SKEW = 0.3
_HURRY = 0.6  # Those who pay more tend to wait less.
_BUNCHING = 0.3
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
        mean[:, layout.medians] = log_value + richer + _VALUE_GROWTH * layout.size_knots
        mean[:, layout.hazards] = np.log(1.5 / (layout.delay_knots[-1] + 1)) + _HURRY * richer
        mean[:, layout.spread] = np.log(self._shape.spread)
        mean[:, layout.skew] = _SKEW
        mean[:, layout.bunching] = _BUNCHING * self._shape.bunched
        return mean

    def segment_offset(self, rng: np.random.Generator) -> Floats:
        """How a segment might differ from the others."""
        return self._own_root @ rng.standard_normal(self._layout.width)


def _covariances(layout: Layout, shape: Shape) -> tuple[Floats, Floats]:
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
            (1.2, 0.25, 0.08 * bend, 0.015 * roughness),
            (0.6, 0.2, 0.05 * bend, 0.015 * roughness),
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
    steps = np.eye(len(layout.round_steps))
    shared[layout.bunching, layout.bunching] = (0.35 if shape.bunched else 0.01) ** 2 * steps
    own[layout.bunching, layout.bunching] = (0.1 if shape.bunched else 0.01) ** 2 * steps
    return shared, own


def _curve(along: Floats, level: float, trend: float, bend: float, noise: float) -> Floats:
    """The covariance of a curve, from the standard deviation of each of its parts."""
    near = np.exp(-(np.subtract.outer(along, along) ** 2))
    straight = level**2 + trend**2 * np.outer(along, along)
    return np.asarray(straight + bend**2 * near + noise**2 * np.eye(len(along)))
