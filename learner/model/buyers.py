"""The model that `adaptive` fits: two kinds of buyer, each with log-normal values.

A job of length group i is urgent with the chance ρ[i]. The log of the most that an ordinary job
would pay, as a rate, is normal with the mean μ[i] and the standard deviation σ[i], and it waits the
model delay j with the chance S[j, i]. An urgent one pays more by u[i], and waits with the chance
U[j]. So

    tail[j, i, rate] = (1 − ρ[i]) · S[j, i] · Φ((μ[i] − log rate) / σ[i])
                     +      ρ[i]  · U[j]    · Φ((μ[i] + u[i] − log rate) / σ[i])

Whatever tells lengths apart is held at almost nothing until the evidence for it is clear.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learner.catalog import Catalog
from solver.arrays import Floats, Ints

Model = dict[str, Floats]  # Parameters by part. A batch of models has a column for each.

SURPRISE = 0.002  # No model is so right that an answer could not be its opposite.
# About the gap between trial prices. A sharper edge cannot be placed, and would stall the fit.
_LEAST_WIDTH = 0.08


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


def _parts(catalog: Catalog) -> dict[str, tuple[float, ...]]:
    """How many parameters each has, and then the fields of `Prior`. Slopes are by log length."""
    groups, is_cold = len(catalog.model_lengths), not catalog.today_per_slot_micros
    # Today's price is a flat rate that works, so it takes more to leave it than to leave a guess.
    level, slope, step = (1.5, 0.3, 0.1) if is_cold else (0.4, 0.01, 0.02)
    urgent, urgent_slope = (-2.5, (-0.7, 1.2)) if is_cold else (-3.5, (0, 0.3))
    return {
        # With these means, the first rate is about the best one while there are servers to spare.
        "mean": (1, np.log(first_rate(catalog)) + 0.15, level, 3, 0),  # μ
        "width": (1, np.log(0.6), 0.35, 1, 0),  # log σ
        "mean_slope": (1, 0, slope, 0.5, 1),
        "mean_steps": (groups - 1, 0, step, 0.6, 1),
        "width_steps": (groups - 1, 0, step, 0.6, 1),
        "patience": (len(catalog.model_delays), 0, 0.5, 2, 0),  # The log odds of each, behind S.
        "trend": (1, 0, 1.5, 4, 0),  # Of those odds with the delay.
        "trend_slope": (1, 0, 0.1, 1, 0),
        "urgent": (1, urgent, 1.5, 3, 0),  # The log odds of ρ.
        "urgent_slope": (1, *urgent_slope, 3, 1),
        "premium": (1, 1, 0.4, 0.6, 0),  # u
        "premium_slope": (1, 0, slope, 0.6, 1),
        "deadline": (1, 1.5, 1, 4, 0),  # The index of the delay at which U ends.
        "bunching": (4, 0, 0.02, 1, 0),  # Of values at each series of round numbers.
        "mix": (groups, 0, 0.7, 3, 0),  # The log odds of each length, which only readers need.
        "mix_slope": (1, -0.5, 1, 1, 0),
        "heard": (1, -5, 3, 3, 0),  # The log of the share of refusals that is heard.
    }


def prior_of(catalog: Catalog) -> Prior:
    counts, *fields = np.array(list(_parts(catalog).values())).T
    return Prior(*np.repeat(fields, counts.astype(np.int64), axis=1))


def model_of(catalog: Catalog, parameters: Floats) -> Model:
    parts = _parts(catalog)
    ends = np.cumsum([count for count, *_ in parts.values()])
    return dict(zip(parts, np.split(parameters, ends[:-1]), strict=True))


def tails(catalog: Catalog, model: Model, groups: Ints, log_rates: Floats, delays: Ints) -> Floats:
    """For points of a group, a rate and the index of a delay, by model of the batch."""

    def by_length(part: str) -> Floats:
        return model[part] + model[f"{part}_slope"] * catalog.log_lengths

    places = np.arange(len(catalog.model_delays))[:, None, None]
    urgent = 1 / (1 + np.exp(-by_length("urgent")))
    ordinary_odds = np.exp(
        model["patience"][:, None] + places / places.size * 2 * by_length("trend")
    )
    urgent_odds = 1 / (1 + np.exp(3 * (places - model["deadline"])))
    means = by_length("mean") + _walk(model["mean_steps"])
    widths = np.hypot(np.exp(model["width"] + _walk(model["width_steps"])), _LEAST_WIDTH)[groups]
    felt = log_rates[:, None] + _rounding(catalog, groups, log_rates) @ model["bunching"]

    def tail(shares: Floats, patience_odds: Floats, means: Floats) -> Floats:
        waiting, z = patience_odds[::-1].cumsum(axis=0)[::-1], (means[groups] - felt) / widths
        # Half of this is within 0.0002 of the normal distribution function, which numpy lacks.
        paying = np.tanh(z * (0.7988 + 0.03528 * z * z)) + 1
        return np.asarray((waiting / waiting[0] * shares / 2)[delays, groups] * paying)

    urgent_tail = tail(urgent, urgent_odds, means + by_length("premium"))
    return tail(1 - urgent, ordinary_odds, means) + urgent_tail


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
        return bool(model_of(self.catalog, self.parameters)["bunching"].sum() > 0.4)

    def tail(self, rates: Floats) -> Floats:
        return self.tail_of(np.arange(len(rates)), rates)

    def tail_of(self, groups: Ints, rates: Floats) -> Floats:
        """For rows of rates, each for one of those length groups."""
        groups = np.repeat(groups, rates.shape[1])
        model = model_of(self.catalog, self.parameters[:, None])
        delays = np.arange(len(self.catalog.model_delays))[:, None]
        found = tails(self.catalog, model, groups, np.log(rates.ravel().clip(1)), delays)
        return found.reshape(-1, *rates.shape)
