"""How many jobs a slot to expect next.

The forecast blends three moving averages: the last few slots show a burst, the last dozens the
time of day, and the last hundreds what the load falls back to. They are updated only when a slot
had arrivals, so a run of idle slots costs nothing and gives the same result however it is passed.
"""

from learner.snapshot import State

_MEMORY_SLOTS = (3, 16, 500)
_WEIGHTS = (0.4, 0.2, 0.4)
_KEEP = tuple(1 - 1 / slots for slots in _MEMORY_SLOTS)
# Poisson arrivals give this many single jobs in a row less than once in 150,000 slots.
_REGULAR_SLOTS = 12


class Load:
    def __init__(self, servers: int) -> None:
        self.slot: int | None = None
        self.arrivals = 0
        self._first_guess = float(servers)
        self._jobs = [0.0] * len(_KEEP)
        self._slots = [0.0] * len(_KEEP)
        self._idle_slots = 0
        self._singles_needed = 0
        self._forecast()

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
            self._idle_slots += passed
        self.slot, self.arrivals = slot, 0
        self._forecast()

    def state(self) -> State:
        return {
            "slot": self.slot,
            "arrivals": self.arrivals,
            "jobs": self._jobs,
            "slots": self._slots,
            "idle_slots": self._idle_slots,
            "singles_needed": self._singles_needed,
        }

    def restore(self, state: State) -> None:
        self.slot, self.arrivals = state["slot"], state["arrivals"]
        self._jobs, self._slots = state["jobs"], state["slots"]
        self._idle_slots, self._singles_needed = state["idle_slots"], state["singles_needed"]
        self._forecast()

    def _close_slot(self) -> None:
        for i, keep in enumerate(_KEEP):
            fade = keep ** (self._idle_slots + 1)
            self._jobs[i] = self._jobs[i] * fade + self.arrivals
            self._slots[i] = self._slots[i] * fade + (1 - fade) * _MEMORY_SLOTS[i]
        self._idle_slots = 0

    def _forecast(self) -> None:
        rate = per_arrival = 0.0
        self.is_known = bool(self._slots[0] or self._idle_slots)
        if self.is_known:
            for i, keep in enumerate(_KEEP):
                fade = keep**self._idle_slots
                weight = _WEIGHTS[i] / (self._slots[i] * fade + (1 - fade) * _MEMORY_SLOTS[i])
                rate += weight * self._jobs[i] * fade
                per_arrival += weight
        else:
            rate = self._first_guess
        self.is_one_a_slot = not self._singles_needed and (self.is_known or rate == 1)
        self.rate = 1.0 if self.is_one_a_slot else rate
        # What each arrival in the running slot adds to the forecast.
        self.rate_per_arrival = per_arrival
