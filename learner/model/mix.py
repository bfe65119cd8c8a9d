"""Which lengths sold under each set of rates, in a market whose buyers all read the menu first.

A length that is priced out is never heard of, so no trial shows that it is too dear. Its absence
does. With w as each length's share of all jobs, and q as its chance of a sale at the time,

    P[length group i | a sale] = w[i] · q[i] / Σ over j of  w[j] · q[j]
"""

import numpy as np

from learner.arrays import nearest, sums_by
from learner.catalog import Catalog
from learner.interface import REFUSED
from learner.model.buyers import SURPRISE, Model, tails
from learner.observations.answers import Answers
from solver.arrays import Floats

# By row and length group: the index of a model delay, the log of the rate, and the sales.
Mix = Floats

_MOST_ROWS = 200  # Each refit adds one for each delay, so this is a few dozen refits.


def with_sales(catalog: Catalog, mix: Mix, rates: Floats, answers: Answers, weight: Floats) -> Mix:
    """The answers met those `rates`, which are by backlog and length group."""
    delays = nearest(catalog.model_delays, answers["delay"])
    cells = delays * rates.shape[1] + catalog.length_groups(answers["length"])
    sales = sums_by(cells, weight * (answers["outcome"] != REFUSED), rates.size).reshape(
        rates.shape
    )
    rows = np.dstack([np.indices(rates.shape)[0], np.log(rates.clip(1)), sales]).round(2)
    return np.concatenate([mix, rows[sales.any(axis=1)]])[-_MOST_ROWS:]


def mix_logs(catalog: Catalog, mix: Mix, model: Model) -> Floats:
    """For each cell of the mix, and each model of the batch."""
    delays, log_rates, _ = mix.reshape(-1, 3).T
    rows, groups = np.indices(mix.shape[:2]).reshape(2, -1)
    selling = tails(catalog, model, groups, log_rates, delays.astype(np.int64)) + SURPRISE
    selling *= np.exp(model["mix"] + model["mix_slope"] * catalog.log_lengths)[groups]
    totals = selling.reshape(*mix.shape[:2], selling.shape[1]).sum(axis=1)
    return np.asarray(np.log(selling / totals[rows]))
