"""How many jobs a slot to expect next.

    rate = usual + gain · (Σ_k weight[k] · average[k] − usual)

The moving averages are over the last few slots (a burst), the last dozens (the time of day) and
the last hundreds (`usual`). The gain is a running regression of the next slots' arrivals on the
term in brackets: near 1 where busy spells last, and small where they are only chance.

Where only some jobs are heard, each stands for several, and a slot counts for as
much as could be heard in it. Sums are updated only when a slot had arrivals, so a run of idle
slots costs nothing and gives the same result however it is passed.
"""

import math

from learner.observations.stored import State, number, slot_or_none, whole

_MEMORY_SLOTS = (3, 16, 500)
_WEIGHTS = (0.3, 0.5, 0.2)  # A sale matters for about as long as the middle one remembers.
_KEEP = tuple(1 - 1 / slots for slots in _MEMORY_SLOTS)
_AHEAD_SLOTS = 6  # What the gain is judged on: about the length of a job.
# The gain remembers a thousand busy slots, and starts at 1 with the weight of a few.
_GAIN_KEEP, _GAIN_PRIOR = 0.999, 2.0
_GAIN_SCALE = 1.3  # Missing a busy spell costs more than imagining one.
_LEAST_GAIN = 0.15  # So that the first busy spell of a steady market is met at all.
_LEAST_EXPOSURE = 0.1  # Of a slot in which something was heard.
# Poisson arrivals give this many single jobs in a row less than once in 150,000 slots.
_REGULAR_SLOTS = 12
_ANSWER_KEEP = 0.998  # Five hundred answers give the share that is heard to a tenth.
_CHANCE_CHI_SQUARE = 6.0  # Buyers who all order exceed this about once in a hundred times.
_LEAST_CHANCE = 0.003  # So that one surprise is not an infinite load.


class HeardShare:
    """Where each job's chance q of a sale is known, the share of `refusals` that is heard is

    Σ_refusals q / Σ_sales (1 − q), after Mantel and Haenszel.
    """

    def __init__(self) -> None:
        self.refusals = 1.0
        self._refused = self._sold = self._variance = 0.0

    def add(self, chance: float, *, sold: bool) -> None:
        chance = min(max(chance, _LEAST_CHANCE), 1 - _LEAST_CHANCE)
        refusal, sale = (0, 1 - chance) if sold else (chance, 0)
        self._refused = self._refused * _ANSWER_KEEP + refusal
        self._sold = self._sold * _ANSWER_KEEP + sale
        self._variance = self._variance * _ANSWER_KEEP**2 + (refusal - sale) ** 2
        chi_square = (self._refused - self._sold) ** 2 / (self._variance + 1e-9)
        trust = 1 - _CHANCE_CHI_SQUARE / max(chi_square, _CHANCE_CHI_SQUARE)
        self.refusals = 1 + trust * ((self._refused + 1) / (self._sold + 1) - 1)

    def of_jobs(self, chance: float) -> float:
        return max(chance + self.refusals * (1 - chance), _LEAST_CHANCE)


class Load:
    def __init__(self, servers: int) -> None:
        self.slot: int | None = None
        self.arrivals = 0
        # The share of jobs that an average slot hears, and this slot's share over that.
        self.heard_share = self.exposure = 1.0
        self._first_guess = float(servers)
        self._jobs = [0.0] * len(_KEEP)
        self._slots = [0.0] * len(_KEEP)
        self._heard_jobs = 0.0
        # The regression's two sums, and the fading forecasts that the next arrivals will judge.
        self._foreseen = self._came = self._pending = 0.0
        self._idle_slots = 0.0
        self._singles_needed = 0
        self._forecast()

    @property
    def rate_now(self) -> float:
        """The forecast with the running slot's arrivals. It only rises until the slot ends."""
        return self.rate + self._lasting_jobs() * self._rate_per_arrival

    @property
    def recent_rate(self) -> float:
        """The jobs that were heard, on average over the last dozens of slots."""
        fade = _KEEP[1] ** self._idle_slots
        slots = self._slots[1] * fade + (1 - fade) * _MEMORY_SLOTS[1]
        return self._heard_jobs * fade / slots if slots else 0.0

    def advance(self, slot: int, *, listening: bool) -> None:
        if listening and self.slot is not None and slot > self.slot:
            passed = slot - self.slot
            if self.arrivals == passed == 1:
                self._singles_needed = max(self._singles_needed - 1, 0)
            else:
                self._singles_needed = _REGULAR_SLOTS
            if self.arrivals:
                self._close_slot()
                passed -= 1
            self._idle_slots += passed * self.exposure
        self.slot, self.arrivals, self.exposure = slot, 0, 1.0
        self._forecast()

    def state(self) -> State:
        return {
            "slot": self.slot,
            "arrivals": self.arrivals,
            "jobs": [*self._jobs, self._heard_jobs],
            "slots": self._slots,
            "gain": [self._foreseen, self._came, self._pending],
            "idle_slots": self._idle_slots,
            "singles_needed": self._singles_needed,
        }

    def restore(self, state: State) -> None:
        self.slot, self.arrivals = slot_or_none(state["slot"]), whole(state["arrivals"])
        *self._jobs, self._heard_jobs = map(number, state["jobs"])
        self._slots = [number(slots) for slots in state["slots"]]
        foreseen, came, pending = state["gain"]
        self._foreseen = number(foreseen)
        self._came, self._pending = number(came, -math.inf), number(pending, -math.inf)
        self._idle_slots = number(state["idle_slots"])
        self._singles_needed = whole(state["singles_needed"])
        self._forecast()

    def _lasting_jobs(self) -> float:
        """A batch far beyond what the servers can take says little of the next slot."""
        heard, cap = self.arrivals, 3 * self._first_guess + 2 * self.rate * self.heard_share
        return (heard if heard <= cap else cap * (1 + math.log(heard / cap) / 2)) / self.heard_share

    def _close_slot(self) -> None:
        arrivals = self._lasting_jobs()
        passed = self._idle_slots + max(self.exposure, _LEAST_EXPOSURE)
        blend = average = 0.0
        for i, keep in enumerate(_KEEP):
            fade = keep**passed
            self._jobs[i] = self._jobs[i] * fade + arrivals
            self._slots[i] = self._slots[i] * fade + (1 - fade) * _MEMORY_SLOTS[i]
            average = self._jobs[i] / self._slots[i]
            blend += _WEIGHTS[i] * average
        self._heard_jobs = self._heard_jobs * _KEEP[1] ** passed + self.arrivals
        self._idle_slots = 0.0

        # Scaled so that a quiet spell has as much weight as a busy one.
        excess = (blend - average) / (blend + average) ** 2
        pending = self._pending * (1 - 1 / _AHEAD_SLOTS) ** (passed - 1)
        self._came = self._came * _GAIN_KEEP + arrivals * pending / _AHEAD_SLOTS - excess * average
        self._foreseen = self._foreseen * _GAIN_KEEP + excess * (blend - average)
        self._pending = pending * (1 - 1 / _AHEAD_SLOTS) + excess

    def _forecast(self) -> None:
        blend = usual = self._first_guess
        per_arrival = 0.0
        is_known = bool(self._slots[0] or self._idle_slots)
        if is_known:
            blend = 0.0
            for i, keep in enumerate(_KEEP):
                fade = keep**self._idle_slots
                slots = self._slots[i] * fade + (1 - fade) * _MEMORY_SLOTS[i]
                usual = self._jobs[i] * fade / slots
                blend += _WEIGHTS[i] * usual
                per_arrival += _WEIGHTS[i] / slots
        gain = _GAIN_SCALE * (self._came + _GAIN_PRIOR) / (self._foreseen + _GAIN_PRIOR)
        gain = min(max(gain, _LEAST_GAIN), 1.0)
        self.is_one_a_slot = not self._singles_needed and (is_known or usual == 1)
        self.usual_rate = usual
        self.rate = 1.0 if self.is_one_a_slot else usual + gain * (blend - usual)
        self._rate_per_arrival = gain * per_arrival
