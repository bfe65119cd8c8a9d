"""The mode `adaptive`: start from today's price, try prices near it, and refit for good."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from learner.arrays import sums_by
from learner.catalog import Catalog
from learner.interface import NO_START, REFUSED, Answer
from learner.menu import Menu
from learner.model.buyers import Buyers, first_rate, prior_of
from learner.model.demand import Table, with_sizes
from learner.model.evidence import WEEK_PERIODS
from learner.model.guess import guessed_answers
from learner.modes.base import BaseLearner
from learner.modes.rate_log import Cause, RateLog
from learner.modes.refit import Learned, Outcome, refit
from learner.modes.silence import Silence
from learner.observations.stored import State, number, numbers, whole
from learner.pricing.policy import RatePolicy
from learner.pricing.trials import trial_of
from solver import Demand

_OPENING_ANSWERS = 24  # A new price is posted unchanged for so many, to see how many take it.
# With nothing heard for so many periods, a market with no price leaves the top of its range.
_OPENING_PERIODS = 24
_EXPORTED_PRICES = 60  # For each length, a few per cent apart.


class AdaptiveLearner(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int, guess: Demand | None) -> None:
        super().__init__(catalog, seed)
        self._guess = guess
        # With no price to go by, it opens at the top, where the buyers who pay most are met first.
        # From below, cheap jobs would fill the servers and hide them.
        self._policy = RatePolicy.flat(catalog, first_rate(catalog, 1))
        self._has_heard_refusal = False  # Since the last refit.
        self._refit_slot = 0
        self._today_is_too_high = False  # Once nothing sells at it, it is no guide any more.
        self._opening_answers = _OPENING_ANSWERS  # Still to come.
        no_mix = np.zeros((0, len(catalog.model_lengths), 3))
        self._learned = Learned(first_rate(catalog) * catalog.lengths[0], no_mix)
        self._silence = Silence(catalog.period_slots)
        self._rate_log = RateLog()
        self._period: int | None = None  # The one that the trial was drawn for.
        self._starts_from_answers = False  # It has answers, but no rates that were set from them.

    def expose(self, menu: Menu, slots: int = 1) -> None:
        if menu.lengths and not menu.delay:
            self._silence.add_slots(slots)

    def demand(self) -> Demand | None:
        if (buyers := self._learned.buyers) is None:
            return None
        catalog, answers = self._catalog, self._history.answers()
        lengths = np.array(catalog.lengths[: catalog.price_bounds.shape[1]])
        least, most = catalog.price_bounds.clip(np.maximum(catalog.price_bounds[1] / 100, 1))
        prices = catalog.nearest_prices(np.geomspace(least, most, _EXPORTED_PRICES, axis=1))
        tail = buyers.tail_of(catalog.length_groups(lengths), prices / lengths[:, None])
        shares = sums_by(
            lengths[:-1].searchsorted(answers["length"]), np.ones(len(answers)), len(lengths)
        )
        tail *= (shares / shares.sum())[:, None]
        table = Table(catalog.model_delays, lengths, prices, tail)
        return with_sizes(table.demand(), catalog, answers["size"])

    def restore(self, state: State) -> None:
        super().restore(state)
        catalog, own = self._catalog, state["modes"].get("adaptive")
        self._refit_slot = self._slot
        self._rate_log = RateLog(own)
        has_new_today = own and own["today"] != catalog.today_per_slot_micros
        if has_new_today and catalog.today_per_slot_micros:
            return
        self._opening_answers = max(_OPENING_ANSWERS - self._history.settled, 0)
        if own:
            self._silence.restore(own["silence"])
            self._today_is_too_high = bool(own["today_is_too_high"])
            self._opening_answers = whole(own["opening_answers"])
        if not (own and own["catalog"] == _fingerprint(catalog)):
            self._starts_from_answers = not self._opening_answers
        elif own["fit"]:
            self._policy = RatePolicy.from_state(catalog, own["policy"])
            buyers = Buyers(catalog, numbers(own["fit"], len(prior_of(catalog).means)))
            mix = numbers(own["mix"], -1, *self._learned.mix.shape[1:])
            if (mix < 0).any() or (mix[..., 0] >= len(catalog.model_delays)).any():
                raise ValueError("the mix of lengths is malformed")
            self._learned = Learned(number(own["trial_amount"]), mix, buyers)

    def start(self) -> None:
        if self._guess is not None and not self._history.settled:
            self._history.settle(guessed_answers(self._catalog, self._guess), 0)
            self._opening_answers = 0
            self._starts_from_answers = True
        super().start()

    def _own_state(self) -> State:
        assert self._policy
        own = {
            "catalog": _fingerprint(self._catalog),
            "today": self._catalog.today_per_slot_micros,
            "today_is_too_high": self._today_is_too_high,
            "opening_answers": self._opening_answers,
            "silence": self._silence.state(),
            "moves": self._rate_log.moves,
            "trial_amount": self._learned.trial_amount,
            "policy": self._policy.state(),
            "fit": self._learned.buyers and self._learned.buyers.parameters.tolist(),
            "mix": self._learned.mix.tolist(),
        }
        return {"adaptive": own}

    def _open_slot(self) -> None:
        catalog, period = self._catalog, self._slot // self._catalog.period_slots
        if period == self._period:
            return
        is_silent = self._silence.slots > _OPENING_PERIODS * catalog.period_slots
        if is_silent and not (self._learned.buyers or self._has_heard_refusal):
            # Buyers who read the menu would never say that the top is too dear.
            self._set_policy(RatePolicy.flat(catalog, first_rate(catalog)))
        self._period, self._trial, widening = period, None, self._silence.widening
        if self._policy and (self._learned.buyers or widening > 1):
            draw = self._seed, period, self._learned.trial_amount, widening
            self._trial = trial_of(catalog, self._policy, *draw)

    def _note(self, answer: Answer) -> None:
        if answer.delay != NO_START and self._opening_answers:
            is_first = self._opening_answers == _OPENING_ANSWERS
            is_news = self._catalog.today_per_slot_micros or not self._rate_log.moves
            if self._policy and is_first and is_news:
                self._rate_log.note(self._catalog, answer.slot, self._policy, "today")
            self._opening_answers -= 1
        self._has_heard_refusal |= answer.outcome == REFUSED
        if answer.outcome != REFUSED:
            self._silence.add_sale(
                answer.slot // self._catalog.period_slots,
                is_marked_down=self._silence.widening > 1 and answer.price < answer.other_price,
            )

    def _explored(self) -> float:
        return 1 - self._opening_answers / _OPENING_ANSWERS

    def _due_refit(self) -> Callable[[], object] | None:
        forget = self._silence.price_is_too_high
        # A slump of readers' sales would otherwise put off the very refit that should notice it.
        periods = abs(self._slot - self._refit_slot) // self._catalog.period_slots
        is_overdue = (
            periods > WEEK_PERIODS and not self._has_heard_refusal and self._history.waiting
        )
        is_due = (
            is_overdue
            or self._starts_from_answers
            or not self._learned.buyers
            or self._policy_is_stale()
        )
        if not (forget or (is_due and not self._opening_answers)):
            return None
        history = self._history
        answers, new = history.answers(), history.waiting
        if forget:
            new = int((answers["slot"] >= self._slot - self._silence.slots).sum()) or len(answers)
        policy = None if self._starts_from_answers else self._policy
        seed, catalog = (self._seed % 2**64, history.observations), self._catalog_to_price()
        self._today_is_too_high |= forget
        if self._today_is_too_high:
            catalog = replace(catalog, today_per_slot_micros=None)
        return partial(refit, catalog, answers, new, self._learned, policy, seed, forget=forget)

    def _use(self, result: object) -> None:
        assert isinstance(result, Outcome)
        self._learned = result.learned or self._learned
        self._opening_answers, self._period = 0, None
        if result.drifted:
            self._drifts += 1
            self._silence.end()
        if result.values_rose and not self._catalog.today_per_slot_micros:
            # Climbing from below would stop at the first kind of buyer that it met.
            result = result._replace(policy=self._open_at_the_top())
        super()._use(result)
        if self._load.slot is not None:  # A starting guess is fitted before the time is known.
            cause: Cause | None = "config" if self._starts_from_answers else None
            cause = "drift" if result.drifted else cause
            self._rate_log.note(self._catalog, self._slot, result.policy, cause)
        self._starts_from_answers = self._has_heard_refusal = False
        self._refit_slot = self._slot

    def _open_at_the_top(self) -> RatePolicy:
        """Forgets the buyers, and returns the policy of a market that has just opened."""
        self._history.settle(self._history.answers()[:0], 0)
        self._learned = self._learned._replace(buyers=None)
        self._opening_answers = _OPENING_ANSWERS
        return RatePolicy.flat(self._catalog, first_rate(self._catalog, 1))


def _fingerprint(catalog: Catalog) -> int:
    """Rates are stored for one catalog and model. For another they are worked out again."""
    terms = replace(catalog, sells_gaps=False), len(prior_of(catalog).means)
    return zlib.crc32(repr(terms).encode())
