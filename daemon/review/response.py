"""How buyers answered each rate, counted from their answers and not taken from the model."""

from typing import NamedTuple

import numpy as np

from daemon.review.doubt import fitted, hears_refusals, usable
from learner.arrays import groups_of, sums_by
from learner.catalog import Catalog
from learner.interface import NO_START, REFUSED
from learner.model.evidence import Evidence
from learner.observations.answers import Answers

_DEVIATIONS = 1.645  # For a 90% range.
_LEAST_BAND, _MOST_BANDS = 0.1, 10  # The first is in the log. Narrower bands differ only by chance.
_CLEAR_TRIAL = 0.1  # In the log, between a trial's two prices. Less hardly changes who buys.
_LEAST_TRIAL_SALES = 20  # On each side, for their ratio to be about normal in the log.


class Band(NamedTuple):
    """Jobs that met about the same rate, in millionths for a server and a slot."""

    rate: float
    jobs: int
    sales: int
    share: float  # Who bought, with a batch counted as the learner counts it.
    low: float  # The ends of a 90% range.
    high: float


class Trials(NamedTuple):
    """Sales at the higher price of a trial, over those at the lower. A coin chose between them."""

    price_ratio: float
    sales_ratio: float
    low: float
    high: float


class Response(NamedTuple):
    bands: list[Band]
    most_delay: int  # The bands leave out longer waits, which put buyers off whatever the rate.
    hears_refusals: bool  # If not, the bands' shares mean nothing.
    trials: Trials | None


def response(catalog: Catalog, answers: Answers) -> Response | None:
    """None until a job has been offered a start."""
    answers = usable(catalog, answers, np.random.default_rng(0))
    if (answers["delay"] == NO_START).all():
        return None
    evidence, best = fitted(catalog, answers)
    most_delay = int(np.median(evidence.answers["delay"]))
    is_heard = hears_refusals(evidence, best)
    return Response(_bands(evidence, most_delay), most_delay, is_heard, _trials(catalog, evidence))


def _bands(evidence: Evidence, most_delay: int) -> list[Band]:
    is_prompt = evidence.answers["delay"] <= most_delay
    answers, weight = evidence.answers[is_prompt], evidence.weight[is_prompt]
    logs = np.log(answers["price"].clip(1) / (answers["size"] * answers["length"]))
    least, most = np.quantile(logs, (0.005, 0.995))  # A few odd rates join the bands at the ends.
    width = max((most - least) / (_MOST_BANDS - 1), _LEAST_BAND)
    bands, _ = groups_of(np.rint((logs.clip(least, most) - least) / width).astype(np.int64))
    is_sold, total = answers["outcome"] != REFUSED, sums_by(bands, weight)
    rates, shares = (
        np.exp(sums_by(bands, weight * logs) / total),
        sums_by(bands, weight * is_sold) / total,
    )
    # Wilson's interval, for as many independent answers as each band is worth.
    doubt = _DEVIATIONS**2 * evidence.dispersion / total
    middle = (shares + doubt / 2) / (1 + doubt)
    reach = np.sqrt(doubt * shares * (1 - shares) + doubt**2 / 4) / (1 + doubt)
    jobs, sales = (sums_by(bands, answers["jobs"] * each).astype(int) for each in (1, is_sold))
    columns = rates, jobs, sales, shares, (middle - reach).clip(0), (middle + reach).clip(max=1)
    return [Band(*row) for row in zip(*map(np.ndarray.tolist, columns), strict=True)]


def _trials(catalog: Catalog, evidence: Evidence) -> Trials | None:
    answers = evidence.answers
    gaps = np.log(answers["price"].clip(1) / answers["other_price"].clip(1))
    is_sold = answers["outcome"] != REFUSED
    periods, _ = groups_of(answers["slot"] // catalog.period_slots)
    sides = is_sold & (gaps >= _CLEAR_TRIAL), is_sold & (gaps <= -_CLEAR_TRIAL)
    if min(side.sum() for side in sides) < _LEAST_TRIAL_SALES:
        return None
    # A trial price is drawn once a period, so a period's sales are one observation.
    dear, cheap = (sums_by(periods, evidence.weight * side) for side in sides)
    deviation = np.sqrt(sum(each @ each / each.sum() ** 2 for each in (dear, cheap)))
    ratios = dear.sum() / cheap.sum() * np.exp(_DEVIATIONS * deviation * np.array([0, -1, 1]))
    return Trials(float(np.exp(abs(gaps[sides[0] | sides[1]]).mean())), *ratios.tolist())
