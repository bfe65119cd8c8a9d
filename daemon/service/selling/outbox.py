"""How far a market's bookings have got on their way to the bookings topic."""

from daemon.ledger import Totals

_MOST_UNCONFIRMED = 512


class Outbox:
    """The ledger is the queue. Only a count of confirmed bookings is kept, and kept lazily."""

    def __init__(self, totals: Totals) -> None:
        self._totals = totals
        self._sent = totals.published
        self._confirmed_early: set[int] = set()

    def take(self) -> range:
        """The numbers of the bookings to publish now."""
        last = min(self._totals.bookings, self._totals.published + _MOST_UNCONFIRMED)
        numbers = range(self._sent + 1, last + 1)
        self._sent = max(self._sent, last)
        return numbers

    def confirm(self, number: int) -> None:
        if number > self._totals.published:
            self._confirmed_early.add(number)
        while self._totals.published + 1 in self._confirmed_early:
            self._totals.published += 1
            self._confirmed_early.remove(self._totals.published)

    def rewind(self) -> None:
        """After a lost connection, whatever was not confirmed goes again."""
        self._sent = self._totals.published
