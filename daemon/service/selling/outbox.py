"""How far a market's bookings and their changes have got on their way to the bookings topic."""

from daemon.ledger import Totals

_MOST_UNCONFIRMED = 512


class Outbox:
    """The ledger serves as the queue. It stores, with some lag, the number up to which every record
    has been confirmed.

    A booking that the broker will not take holds up that count, and no other booking.
    """

    def __init__(self, totals: Totals) -> None:
        self._totals = totals
        self._sent = totals.published
        self._unconfirmed: dict[int, None] = {}  # in order
        self._rewound = False

    @property
    def unpublished(self) -> int:
        return self._totals.records - self._sent + len(self._unconfirmed)

    def take(self) -> list[int]:
        """The numbers of the records to publish now, in order."""
        again = list(self._unconfirmed) if self._rewound else []
        last = min(self._totals.records, self._sent + _MOST_UNCONFIRMED - len(self._unconfirmed))
        new = range(self._sent + 1, last + 1)
        self._unconfirmed |= dict.fromkeys(new)
        self._sent, self._rewound = last, False
        return [*again, *new]

    def confirm(self, number: int) -> None:
        self._unconfirmed.pop(number, None)
        self._totals.published = next(iter(self._unconfirmed), self._sent + 1) - 1

    def rewind(self) -> None:
        """After a lost connection, whatever was not confirmed goes again."""
        self._rewound = True
