"""A starting guess, as made-up answers. Real ones outweigh them, or are seen as drift."""

import numpy as np

from learner.catalog import MICROS, Catalog
from learner.model.demand import sold_jobs
from learner.observations.answers import Answers, made_up
from solver import Demand

_WORTH_ANSWERS = 600  # Enough for a good policy, and few enough to be outweighed.


def guessed_answers(catalog: Catalog, demand: Demand) -> Answers:
    """One job a slot for each server, each offered about what a job of its length would pay."""
    rng, jobs = np.random.default_rng(0), sold_jobs(catalog, demand)
    rows = jobs.sample_rows(_WORTH_ANSWERS, rng)
    sizes, lengths, values = jobs.sizes[rows], jobs.lengths[rows], jobs.values[rows] * MICROS
    groups = catalog.length_groups(lengths)
    peers, order = (np.lexsort((rng.random(len(rows)), groups)) for _ in range(2))
    rates = np.empty(len(rows))
    rates[order] = (values / (sizes * lengths))[peers] * rng.lognormal(0.1, 0.1, len(rows))
    prices = (rates * sizes * lengths).clip(1, 2.0**62)
    delays = catalog.model_delays[
        (rng.random(len(rows)) ** 3 * len(catalog.model_delays)).astype(int)
    ]
    buys = (values >= prices) & (jobs.max_delays[rows] >= delays)
    slots = np.arange(-len(rows), 0) * (jobs.weights @ jobs.sizes) // catalog.servers
    return made_up(slots, sizes, lengths, delays, prices, buys)
