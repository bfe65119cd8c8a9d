"""The model that `adaptive` fits: log-normal values, and patience in steps.

A job of length group i has the patience k, one of the catalog's model delays, with the chance
π[i, k]. The log of the most that it would pay, as a rate, is normal with the mean μ[i] + u[k] and
the standard deviation σ[i]. So

    tail[j, i, rate] = Σ over k ≥ j of  π[i, k] · Φ((μ[i] + u[k] − log rate) / σ[i])

μ, log σ and u are each a level and the steps between neighbours. A step is held at almost nothing
until the evidence for it is clear.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learner.catalog import Catalog
from solver.arrays import Floats, Ints


class Prior(NamedTuple):
    """Each parameter is normal, with the narrow deviation until evidence calls for the wide."""

    means: Floats
    narrow: Floats
    wide: Floats
    by_length: Floats  # 1 for those that tell lengths apart.


def first_rate(catalog: Catalog, height: float = 0.5) -> float:
    """Today's rate, or else the one that far up the catalog's range, on a log scale."""
    bounds = catalog.price_bounds
    # A floor of nothing has no place on that scale.
    rates = bounds.clip(np.maximum(bounds[1] / 1_000, 1)) / catalog.lengths[: bounds.shape[1]]
    low, high = np.log(rates).mean(axis=1)
    return catalog.today_per_slot_micros or float(np.exp(low + height * (high - low)))


def prior_of(catalog: Catalog) -> Prior:
    steps, delays = len(catalog.model_lengths) - 1, len(catalog.model_delays)
    # Today's price is a flat rate that works, so it takes more to leave it than to leave a guess.
    level, slope, step = (0.4, 0.01, 0.02) if catalog.today_per_slot_micros else (1.5, 0.3, 0.1)
    parts = [  # How many there are, and then the fields of `Prior`.
        # With these two means, the first rate is the best one while there are servers to spare.
        (1, np.log(first_rate(catalog)) + 0.15, level, 3, 0),  # μ
        (1, np.log(0.6), 0.35, 1, 0),  # log σ
        (1, 0, slope, 0.5, 1),  # the slope of μ with the log of the length
        (steps, 0, step, 0.6, 1),  # steps of μ
        (steps, 0, step, 0.6, 1),  # steps of log σ
        (1, 0.1, 0.2, 0.6, 0),  # u of the least patient, less that of the most patient
        (delays - 1, 0, 0.03, 0.6, 0),  # steps of u
        (delays, 0, 0.5, 2, 0),  # the log odds of each patience
        (1, 0, 1.5, 4, 0),  # their trend
        (1, 0, 0.1, 1, 0),  # its slope with the log of the length
        (4, 0, 0.02, 1, 0),  # how far values bunch at each series of round numbers
        (1, -5, 3, 3, 0),  # the log of the share of refusals that is heard
    ]
    counts, *fields = np.array(parts).T
    return Prior(*np.repeat(fields, counts.astype(np.int64), axis=1))


def tails(catalog: Catalog, parameters: Floats, groups: Ints, log_rates: Floats) -> Floats:
    """(delays, points, batch), for parameters (count, batch) and points of a group and a rate."""
    lengths, delays = len(catalog.model_lengths), len(catalog.model_delays)
    counts = 1, 1, 1, lengths - 1, lengths - 1, 1, delays - 1, delays, 1, 1, 4
    (
        mean,
        width,
        slope,
        mean_steps,
        width_steps,
        urgency,
        urgency_steps,
        odds,
        trend,
        tilt,
        bunching,
        _,
    ) = np.split(parameters, np.cumsum(counts))
    log_lengths = np.log(catalog.model_lengths)[:, None]
    log_lengths -= log_lengths.mean()
    slopes = trend + tilt * log_lengths
    shares = np.exp(odds[:, None] + np.linspace(-1, 1, delays)[:, None, None] * slopes)
    shares /= shares.sum(axis=0)
    means = mean + slope * log_lengths + _walk(mean_steps)
    widths = np.exp(width + _walk(width_steps))
    felt = log_rates[:, None] + _rounding(catalog, groups, log_rates) @ bunching
    premiums = _walk(urgency_steps) + urgency * np.linspace(0.5, -0.5, delays)[:, None]
    z = (premiums[:, None] + (means[groups] - felt)) / widths[groups]
    # Within 0.0002 of the normal distribution function, which numpy lacks.
    z *= 0.7988 + 0.03528 * z * z
    buying = (np.tanh(z, out=z) + 1) * (shares / 2)[:, groups]
    for delay in reversed(range(delays - 1)):
        buying[delay] += buying[delay + 1]
    return np.asarray(buying)


def _rounding(catalog: Catalog, groups: Ints, log_rates: Floats) -> Floats:
    """(points, 4): how far, in the log, each is from the middle between two round numbers."""
    rates = log_rates / np.log(10) - 0.003  # So that a round price is below itself, though rounded.
    found = []
    for logs in (rates, rates + np.log10(catalog.model_lengths)[groups]):
        for series in (np.log10([1, 2, 5, 10]), np.log10([1, 2, 3, 4, 5, 10])):
            middles = (series[:-1] + series[1:]) / 2
            found.append(middles[series[1:-1].searchsorted(logs % 1)] - logs % 1)
    return np.asarray(np.column_stack(found) * (np.log(10) * bool(catalog.prices_micros)))


def _walk(steps: Floats) -> Floats:
    """The points that those steps pass through, with a mean of 0."""
    points = np.concatenate([np.zeros((1, steps.shape[1])), steps.cumsum(axis=0)])
    return np.asarray(points - points.mean(axis=0))


@dataclass(frozen=True, eq=False)
class Buyers:
    """A fitted model. Its last parameter is the log of `heard`."""

    catalog: Catalog
    parameters: Floats

    @cached_property
    def heard(self) -> float:
        """The share of refusals that reach the market. The rest read the menu and leave."""
        return float(np.exp(self.parameters[-1]))

    @property
    def is_bunched(self) -> bool:
        """Whether values gather at round numbers, so that a price just above one sells far less."""
        return bool(self.parameters[-5:-1].sum() > 0.4)

    def tail(self, rates: Floats) -> Floats:
        return self.tail_of(np.arange(len(rates)), rates)

    def tail_of(self, groups: Ints, rates: Floats) -> Floats:
        """For rows of rates, each for one of those length groups."""
        groups = np.repeat(groups, rates.shape[1])
        found = tails(self.catalog, self.parameters[:, None], groups, np.log(rates.ravel().clip(1)))
        return found.reshape(-1, *rates.shape)
