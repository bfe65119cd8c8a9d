"""The assumption that some jobs order early, for the very time at which the log has them come."""

from dataclasses import dataclass, replace

import numpy as np

from daemon.backtest.jobs import Jobs
from daemon.config import MarketConfig
from daemon.wording import length_of_time
from solver.arrays import Ints

_STREAM = 7


@dataclass(frozen=True)
class BookingAhead:
    config: MarketConfig
    share: float

    def apply(self, jobs: Jobs, seed: int) -> tuple[Jobs, Ints]:
        """The jobs in their new order of arrival, and the new place of each old one."""
        rng = np.random.default_rng((seed, _STREAM))
        # A slot's jobs of one client are one batch, and book ahead together or not at all.
        clients = 0 * jobs.slots if jobs.clients is None else jobs.clients
        _, batch = np.unique(np.column_stack([jobs.slots, clients]), axis=0, return_inverse=True)
        chosen, how_early = rng.random((2, batch.max() + 1))[:, batch.ravel()]
        # No order comes before the log begins, and the start itself must be within reach.
        most = (jobs.slots - jobs.slots[0]).clip(max=self.config.rules().book_ahead_slots - 1)
        leads = np.where(chosen < self.share, (most + 1.0) ** how_early, 0).astype(np.int64)
        leads = leads.clip(max=most)
        order = (jobs.slots - leads).argsort(kind="stable")
        return replace(jobs, slots=jobs.slots - leads, leads=leads).picked(order), order.argsort()

    def describe(self) -> str:
        return (
            f"Chosen dates: {self.share:.0%} of the jobs order early, for the time at which they"
            f" would have come. They order up to {length_of_time(self.config.book_ahead or 0)}"
            " ahead, and each doubling of that notice is equally likely."
        )
