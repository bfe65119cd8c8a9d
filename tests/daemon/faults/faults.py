"""Seeded bad luck, and the wires that suffer from it."""

from collections import Counter

CHANCES = {
    "loss": 0.1,
    "duplicate": 0.15,
    "delay": 0.2,
    "lost answer": 0.15,  # Over HTTP, after the request has taken effect.
    "clock jump": 0.05,
    "disconnection": 0.05,
    "cut while publishing": 0.005,
    "ledger fault": 0.0015,
    "crash": 0.003,
}


class Crash(BaseException):
    pass


class Faults:
    def __init__(self, draw, *, is_on, crash_at):
        self.draw, self.is_on, self.crash_at = draw, is_on, crash_at
        self.struck, self.crash_points = Counter(), 0

    @property
    def are_to_come(self):
        return self.is_on and len(self.struck) < len(CHANCES)

    def strikes(self, fault):
        if strikes := self.is_on and self.draw.random() < CHANCES[fault]:
            self.struck[fault] += 1
        return strikes

    def maybe_crash(self):
        self.crash_points += 1
        if self.crash_points == self.crash_at or self.strikes("crash"):
            raise Crash


class Wire:
    """Loses, repeats, delays and reorders what it carries."""

    def __init__(self, faults):
        self._faults, self._on_the_way = faults, []

    def __bool__(self):
        return bool(self._on_the_way)

    def send(self, message):
        faults = self._faults
        if not faults.strikes("loss"):
            for _ in range(1 + faults.strikes("duplicate")):
                rounds = faults.draw.randint(1, 30) if faults.strikes("delay") else 0
                self._on_the_way.append((rounds, message))

    def arrivals(self):
        """Call it once a round."""
        due = [message for rounds, message in self._on_the_way if not rounds]
        self._on_the_way = [(rounds - 1, message) for rounds, message in self._on_the_way if rounds]
        self._faults.draw.shuffle(due)
        return due
