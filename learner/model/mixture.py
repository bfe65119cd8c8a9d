"""The demand as a mixture of K segments of buyers.

    tail[s, i, p] = Σ_k share[k, i] · affords[k, i, p] · waits[k, s, i]

    share    a softmax over segments and lengths, beside the jobs that are too long to buy
    affords  logistic((1 − (seen[k, i, p] / median[k, i])^skew[k]) / (skew[k] · spread[k]))
    waits    exp(−ℓ^impatience[k] · Σ_{s' < s} hazard[k, s'])
    seen     p · exp(Σ_r bunching[k, r] · rounding[r, i, p]), for values bunched at round numbers

Skew 0 gives log-logistic values and skew 1 logistic ones. The parameters are an array (K, N). A
row holds, as `Layout` says, the logs of shares and medians at a few lengths, the logs of hazards
over a few spans of delay, the spread, skew and impatience, and the bunching at each round step.
"""

from typing import NamedTuple

import numpy as np

from learner.arrays import interpolation, spread
from solver.arrays import Floats, Ints

# A fit takes time with the square of these, and the curves are smooth.
_MOST_LENGTH_KNOTS, _MOST_DELAY_KNOTS, _MOST_ROUND_STEPS = 12, 8, 4
_LARGEST_EXPONENT = 30.0  # Beyond it a chance is as good as 0 or 1, and has no slope.
# Every sale is possible, so one surprise cannot make the likelihood zero.
_LEAST_CHANCE = 1e-6


class Layout:
    """Where each parameter sits in a segment's row, for one catalog."""

    def __init__(self, lengths: Ints, max_delay: int, prices_micros: Ints) -> None:
        log_lengths = np.log(lengths)
        self.widths = np.diff(lengths, prepend=0)
        # Log length, from a middling length that leans to the short ones as jobs do.
        self.sizes: Floats = log_lengths - np.average(log_lengths, weights=self.widths / lengths)
        self.size_knots = self.sizes[spread(0, len(lengths) - 1, _MOST_LENGTH_KNOTS)]
        self.from_knots = interpolation(self.sizes, self.size_knots)
        self.delay_knots = spread(0, max(max_delay, 1), _MOST_DELAY_KNOTS)
        # What stands for a price of 0, which has no logarithm.
        self._least_price_micros = float(prices_micros[prices_micros > 0].min(initial=2**60)) / 16
        whole, per_slot = _round_steps(prices_micros, 1), _round_steps(prices_micros, lengths[-1])
        # (R, L): the steps to which a job's value may be rounded, as a whole or for each slot.
        self.round_steps = np.vstack([np.outer(whole, lengths**0), np.outer(per_slot, lengths)])
        self.is_per_slot = np.arange(len(self.round_steps)) >= len(whole)
        knots, spans = len(self.size_knots), len(self.delay_knots) - 1
        self.shares = slice(0, knots)
        self.medians = slice(knots, 2 * knots)
        self.hazards = slice(2 * knots, 2 * knots + spans)
        self.spread, self.skew, self.impatience = range(2 * knots + spans, 2 * knots + spans + 3)
        self.width = self.impatience + 1 + len(self.round_steps)
        self.bunching = slice(self.impatience + 1, self.width)

    def log_prices(self, prices_micros: Ints) -> Floats:
        return np.log(np.maximum(prices_micros, self._least_price_micros))

    def roundings(self, entries: Ints, prices_micros: Ints) -> Floats:
        """(R, C): how far the log price seems to move, if values are rounded to each step."""
        prices, steps = np.maximum(prices_micros, 1), self.round_steps[:, entries]
        multiples = np.ceil(prices / steps)
        least_values = steps * np.sqrt(multiples * np.maximum(multiples - 1, 0.5))
        return np.asarray(np.log(least_values / prices) * (prices > steps / 2))

    def waited(self, delays: Ints) -> Floats:
        """How many slots of each span of delay a wait covers. The last span has no end."""
        room = np.append(np.diff(self.delay_knots)[:-1], np.inf)
        return np.asarray(np.clip(delays[:, None] - self.delay_knots[:-1], 0, room))


class Points(NamedTuple):
    """Cells at which to read the model. Those `with_cheaper` start have that much `more_wait`."""

    entries: Ints
    log_prices: Floats
    roundings: Floats
    waited: Floats
    with_cheaper: Ints
    more_wait: Floats


class Reading:
    """The model at some points. Arrays are (K, C) unless they are totals."""

    def __init__(self, layout: Layout, parameters: Floats, points: Points) -> None:
        self._layout, self._points = layout, points
        self._shares = _shares(layout, parameters)
        medians = parameters[:, layout.medians] @ layout.from_knots.T
        seen = points.log_prices + parameters[:, layout.bunching] @ points.roundings
        self._excess = seen - medians[:, points.entries]
        self._values = _Values(layout, parameters, self._excess)
        self._hazards = _exp(parameters[:, layout.hazards])
        self._haste = _exp(parameters[:, layout.impatience, None] * layout.sizes)[:, points.entries]
        self._worn = self._haste * (self._hazards @ points.waited.T)
        self._parts = self._shares[:, points.entries] * self._values.affords * np.exp(-self._worn)
        # Of a cell with a cheaper start, only the jobs that will not wait for that one.
        self._worn_more = self._haste[:, points.with_cheaper] * (self._hazards @ points.more_wait.T)
        self._parts[:, points.with_cheaper] *= -np.expm1(-self._worn_more)
        self.chances: Floats = self._parts.sum(axis=0) + _LEAST_CHANCE

    def jacobian(self) -> Floats:
        """d log chance / d parameter, as (K·N, C)."""
        layout, points, values = self._layout, self._points, self._values
        credit = self._parts / self.chances
        at_knots = layout.from_knots.T[:, points.entries]
        by_score = credit * (values.affords - 1) * (np.abs(values.score) < _LARGEST_EXPONENT)
        rows = np.empty((len(credit), layout.width, len(self.chances)))
        np.multiply(credit[:, None], at_knots, out=rows[:, layout.shares])
        rows[:, layout.shares] -= (self._shares @ layout.from_knots)[:, :, None] * credit.sum(0)
        by_median = -by_score * values.growth / values.spread
        np.multiply(by_median[:, None], at_knots, out=rows[:, layout.medians])
        np.multiply((-credit * self._haste)[:, None], points.waited.T, out=rows[:, layout.hazards])
        some = points.with_cheaper
        by_more = credit[:, some] / np.expm1(self._worn_more.clip(1e-12, _LARGEST_EXPONENT))
        by_wait = (by_more * self._haste[:, some])[:, None] * points.more_wait.T
        rows[:, layout.hazards, some] += by_wait
        rows[:, layout.hazards] *= self._hazards[:, :, None]
        rows[:, layout.spread] = -by_score * values.score
        by_skew = self._excess * values.growth / values.spread - values.score
        rows[:, layout.skew] = by_score * by_skew / values.skew
        rows[:, layout.impatience] = -credit * self._worn
        rows[:, layout.impatience, some] += by_more * self._worn_more
        rows[:, layout.impatience] *= layout.sizes[points.entries]
        np.multiply(-by_median[:, None], points.roundings, out=rows[:, layout.bunching])
        return rows.reshape(-1, len(self.chances))


def tail_of(layout: Layout, parameters: Floats, delays: Ints, prices_micros: Ints) -> Floats:
    """The model at every delay, length and price."""
    medians = parameters[:, layout.medians] @ layout.from_knots.T
    entries, columns = np.indices((len(layout.sizes), len(prices_micros)))
    roundings = layout.roundings(entries, prices_micros[columns])
    moved = np.tensordot(parameters[:, layout.bunching], roundings, axes=1)
    seen = np.maximum.accumulate(layout.log_prices(prices_micros) + moved, axis=2)
    excess = seen - medians[:, :, None]
    affords = _Values(layout, parameters, excess.reshape(len(excess), -1)).affords
    haste = _exp(parameters[:, layout.impatience, None] * layout.sizes)
    worn = _exp(parameters[:, layout.hazards]) @ layout.waited(delays).T
    waiting = _shares(layout, parameters)[:, None] * np.exp(-worn[:, :, None] * haste[:, None])
    by_length = waiting.transpose(2, 1, 0) @ affords.reshape(excess.shape).transpose(1, 0, 2)
    return np.asarray(by_length.transpose(1, 0, 2))


class _Values:
    """The chance of affording a price whose log is `excess` above the log median."""

    def __init__(self, layout: Layout, parameters: Floats, excess: Floats) -> None:
        skew = parameters[:, layout.skew, None]
        self.skew = np.where(np.abs(skew) < 1e-4, 1e-4, skew)
        self.spread = _exp(parameters[:, layout.spread, None])
        self.growth = _exp(self.skew * excess)
        self.score = (self.growth - 1) / (self.skew * self.spread)
        self.affords = 1 / (1 + _exp(self.score))


def _round_steps(prices_micros: Ints, longest: int) -> Ints:
    """The steps such as 0.5, 1, 5 and 10 that these prices can tell apart, up to `longest` fold."""
    steps = np.array([digit * 10**power for power in range(1, 16) for digit in (1, 5)])
    finest = np.diff(prices_micros).min(initial=2**60)
    visible = steps[
        (steps * min(longest, 3) > finest) & (steps * max(longest, 2) <= prices_micros[-1])
    ]
    return np.asarray(visible[-_MOST_ROUND_STEPS:])


def _shares(layout: Layout, parameters: Floats) -> Floats:
    odds = _exp(parameters[:, layout.shares] @ layout.from_knots.T) * layout.widths
    return np.asarray(odds / (1 + odds.sum()))


def _exp(exponents: Floats) -> Floats:
    return np.exp(np.minimum(np.maximum(exponents, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
