"""Buyers who fit the operator's books.

Every job in a log did pay today's price, so its value is drawn from above that price. The buyers
whom the price turned away are added, with values from below it. How many they are decides whether
today's price is too low or too high, and leaves the revenue at today's price as it was. So do the
buyers who found no room, who are added too.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.assume import AssumedUrgency, whole_slots
from daemon.backtest.crowding import crowded_out
from daemon.backtest.flat_prices import flat_prices, slot_hours
from daemon.backtest.jobs import Jobs
from daemon.backtest.nearby import NearbyWeeks
from daemon.backtest.sources import ASSUMPTION_STREAM, Draw
from daemon.backtest.willingness import Willingness
from daemon.config import MarketConfig
from daemon.wording import money, span
from solver.arrays import Floats, Ints

# Unless the user asks for more. The added buyers grow without bound as the share nears 1.
_MOST_TURNED_AWAY = 0.8
# The most patient buyer waits this many times as long as the least: two days against an hour.
_PATIENCE_RANGE = 48
_ABOUT_RIGHT = 0.03
_NO_ROOM = {
    True: "Buyers who found no room: while the servers were full, buyers kept coming as in nearby"
    " weeks, and left if they could not wait. They are added too.",
    False: "Buyers who found no room: there were none, since everyone waited.",
}


@dataclass(frozen=True)
class Calibration:
    # What the logged jobs paid for a server for an hour.
    price_per_hour: float
    spread: float
    # None for the longest delay that the market quotes.
    wait_hours: float | None = None
    # The share of all buyers whom that price turned away. If None, `over_best` decides it.
    turned_away: float | None = None
    # Today's price divided by the price that would earn most if there were room for everyone.
    over_best: float = 1
    # Whether buyers left when the servers were full, and so must be added too.
    some_found_no_room: bool = True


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
        rng, count = np.random.default_rng((seed, ASSUMPTION_STREAM)), len(self.jobs)
        slot_seconds, share = float(self.config.slot_seconds), self.share_turned_away(urgency)

        # Those who pay today's price: the logged jobs, and their copies that find no room.
        tries = [self.jobs.slots]
        if self.terms.some_found_no_room:
            tries += NearbyWeeks(self.jobs.slots, slot_seconds, rng).elsewhere()
        originals = np.tile(np.arange(count), len(tries))
        paying, is_urgent = self._buyers(originals, np.concatenate(tries), True, urgency, rng)
        kept = np.flatnonzero(np.append(np.ones(count), crowded_out(paying, count, self.config)))
        kept = kept[paying.slots[kept].argsort(kind="stable")]

        # Those whom the price turns away are like those who pay it, in all but their values.
        nearby = NearbyWeeks(paying.slots[kept], slot_seconds, rng)
        copied, slots = nearby.copies(share / (1 - share))
        refusing, is_urgent_too = self._buyers(originals[kept][copied], slots, False, urgency, rng)

        jobs = paying.picked(kept).followed_by(refusing)
        order = jobs.slots.argsort(kind="stable")
        is_logged = np.append(kept < count, np.zeros(len(refusing), bool))[order]
        urgent = int(is_urgent[kept].sum() + is_urgent_too.sum())
        return Draw(jobs.picked(order), np.flatnonzero(is_logged), urgent, len(kept) - count)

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
            _NO_ROOM[self.terms.some_found_no_room],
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

    def _buyers(
        self,
        originals: Ints,
        slots: Ints,
        pay: bool,
        urgency: AssumedUrgency | None,
        rng: np.random.Generator,
    ) -> tuple[Jobs, NDArray[np.bool_]]:
        """Those logged jobs in those slots, with values and patience; and which are urgent."""
        jobs, (willingness, today) = self.jobs.picked(originals), self._scale(urgency)
        factors, is_urgent = willingness.draw(today, pay, len(jobs), rng)
        max_delays = jobs.max_delays
        if self.draws_delays:
            patience = self._patience(rng.random(len(jobs))).astype(np.int64)
            if urgency:
                patience = np.where(is_urgent, urgency.cut(patience, rng), patience)
            max_delays = np.maximum(patience, max_delays)
        values = jobs.values * factors
        return replace(jobs, slots=slots, values=values, max_delays=max_delays), is_urgent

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
