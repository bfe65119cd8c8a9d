"""Buyers who fit the operator's books.

Every job in a log did pay today's price, so its value is drawn from above that price. The buyers
whom the price turned away are added, with values from below it. How many they are decides whether
today's price is too low or too high, and leaves the revenue at today's price as it was.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from daemon.backtest.assume import AssumedUrgency, whole_slots
from daemon.backtest.flat_prices import flat_prices, slot_hours
from daemon.backtest.jobs import Jobs
from daemon.backtest.sources import ASSUMPTION_STREAM, Draw
from daemon.backtest.turned_away import turned_away
from daemon.backtest.willingness import Willingness
from daemon.config import MarketConfig
from daemon.wording import money, span
from solver.arrays import Floats

# Unless the user asks for more. The added buyers grow without bound as the share nears 1.
_MOST_TURNED_AWAY = 0.8
# The most patient buyer waits this many times as long as the least: two days against an hour.
_PATIENCE_RANGE = 48
_ABOUT_RIGHT = 0.03


@dataclass(frozen=True)
class Calibration:
    # What the logged jobs paid for a server for an hour.
    price_per_hour: float
    spread: float
    # None for the longest delay that the market quotes.
    wait_hours: float | None = None
    # The share of all buyers whom that price turned away. If None, `over_best` decides it.
    turned_away: float | None = None
    # That price, over the one that would bring in most if there were room for everyone.
    over_best: float = 1


@dataclass(frozen=True, eq=False)
class CalibratedLog:
    # Their values are the prices that they paid, and their longest delays the waits in the log.
    jobs: Jobs
    config: MarketConfig
    terms: Calibration
    draws_delays: bool

    @classmethod
    def of(cls, jobs: Jobs, config: MarketConfig, terms: Calibration, draws_delays: bool) -> Self:
        # The market's own rounding, or a job that only just paid the rate would refuse its price.
        paid = flat_prices(jobs, config, terms.price_per_hour)
        unrounded = terms.price_per_hour * slot_hours(config) * jobs.lengths * jobs.servers_needed()
        jobs = replace(jobs, values=np.where(np.isnan(paid), unrounded, paid))
        return cls(jobs, config, terms, draws_delays)

    def draw(self, seed: int, urgency: AssumedUrgency | None) -> Draw:
        rng = np.random.default_rng((seed, ASSUMPTION_STREAM))
        willingness, today = self._scale(urgency)
        logged, share = self.jobs, willingness.share_refusing(today)
        copied, slots = turned_away(logged.slots, float(self.config.slot_seconds), share, rng)
        slots = np.append(logged.slots, slots)
        order = slots.argsort(kind="stable")
        jobs = logged.picked(np.append(np.arange(len(logged)), copied)[order])
        is_logged = order < len(logged)
        factors, is_urgent = willingness.draw(today, is_logged, rng)
        max_delays = jobs.max_delays
        if self.draws_delays:
            patience = self._patience(rng.random(len(jobs))).astype(np.int64)
            if urgency:
                patience = np.where(is_urgent, urgency.cut(patience, rng), patience)
            max_delays = np.maximum(patience, max_delays)
        jobs = replace(
            jobs, slots=slots[order], values=jobs.values * factors, max_delays=max_delays
        )
        return Draw(jobs, np.flatnonzero(is_logged), int(is_urgent.sum()))

    def share_turned_away(self, urgency: AssumedUrgency | None) -> float:
        willingness, today = self._scale(urgency)
        return willingness.share_refusing(today)

    def best_price(self, urgency: AssumedUrgency | None) -> float:
        """For a server for an hour, if there were room for everyone."""
        willingness, today = self._scale(urgency)
        return self.terms.price_per_hour * willingness.best_price() / today

    def assumed(self, urgency: AssumedUrgency | None) -> list[str]:
        price, spread, currency = self.terms.price_per_hour, self.terms.spread, self.config.currency
        typical, best = price / self._scale(urgency)[1], self.best_price(urgency)
        best_text = "about today's" if abs(best / price - 1) < _ABOUT_RIGHT else money(best)
        who = "buyer who is not urgent" if urgency else "buyer"
        assumed = [
            f"Price paid: every job in the log paid {money(price)} {currency} for a server for an"
            " hour, so it was worth at least that much.",
            f"Buyers turned away: {self.share_turned_away(urgency):.0%} of all buyers found that"
            " price too high. No log shows them, so they are added as copies of jobs from nearby"
            f" weeks. With room for everyone, the best price would then be {best_text}.",
            f"Values: the typical {who} would pay up to {money(typical)} {currency} an hour, and"
            f" two in three between {money(typical / spread)} and {money(typical * spread)},"
            " whatever the length and size of the job.",
        ]
        if self.draws_delays:
            assumed.append(f"Longest delays: {self._describe_delays()}.")
        if urgency:
            unless = ", unless the log shows that they waited longer" * self._shows_waits()
            assumed.append(f"Urgency: {urgency.describe()}{unless}.")
        return assumed

    def _scale(self, urgency: AssumedUrgency | None) -> tuple[Willingness, float]:
        """The buyers' values, and today's price on their scale."""
        terms, willingness = self.terms, Willingness(self.terms.spread, urgency)
        if terms.turned_away is not None:
            return willingness, willingness.price_refused_by(terms.turned_away)
        highest = willingness.price_refused_by(_MOST_TURNED_AWAY)
        return willingness, min(willingness.best_price() * terms.over_best, highest)

    def _patience(self, ranks: Floats) -> Floats:
        """In slots, evenly on a log scale, for ranks from 0 to 1."""
        hours = self.terms.wait_hours
        longest = self.config.max_delay if hours is None else whole_slots(hours, self.config)
        return (longest * _PATIENCE_RANGE ** (ranks - 1)).round()

    def _describe_delays(self) -> str:
        seconds = self._patience(np.array([0, 0.5, 1])) * float(self.config.slot_seconds)
        least, middle, most = (span(each) if each else "no time" for each in seconds)
        text = f"buyers would wait from {least} to {most}, and half of them at most {middle}"
        text = text if seconds.any() else "buyers would not wait"
        return text + ", but never less than the log shows that they waited" * self._shows_waits()

    def _shows_waits(self) -> bool:
        return bool(self.jobs.max_delays.any())
