"""What this ledger tells other ledgers about its bookings, and what it has heard of theirs."""

from daemon.protocol.claim import Claim, Span
from daemon.service.selling.spans import few


class BookingsHeard:
    def __init__(self) -> None:
        # This ledger's own: how many records it has, when its last booking ends, and their spans.
        self.records = self.booked_until_us = 0
        self.booked: tuple[Span, ...] | None = None
        # Those of earlier ledgers: when the last one ends, or else the spans that cover them.
        self.sells_from_us = 0
        self.inherited: tuple[Span, ...] = ()
        self._fullest_copy: Claim | None = None  # The copy of this ledger that has sold the most.
        self._copy_booked_until_us = 0
        self._spans_of_others: dict[str, tuple[Span, ...]] = {}  # The latest of each ledger.

    def hear(self, claim: Claim, now_us: int, *, is_our_history: bool) -> None:
        """`is_our_history` means that this ledger has the claim's bookings, unless it is older."""
        self.sells_from_us = max(self.sells_from_us, claim.sells_from_us)
        self.inherit(claim.inherited, now_us)
        if is_our_history:
            if self._fullest_copy is None or claim.bookings >= self._fullest_copy.bookings:
                self._fullest_copy = claim
            self._copy_booked_until_us = max(self._copy_booked_until_us, claim.booked_until_us)
        elif claim.booked is None:
            self.sells_from_us = max(self.sells_from_us, claim.booked_until_us)
        else:
            self._spans_of_others[claim.copy] = claim.booked

    def inherit(self, spans: tuple[Span, ...], now_us: int) -> None:
        if spans:
            self.inherited = few((*self.inherited, *spans), now_us)

    def yield_to_others(self, now_us: int) -> None:
        """Keep off the time that other ledgers have booked.

        Do not call this while another ledger sells, since its spans change with each sale.
        """
        while self._spans_of_others:
            self.inherit(self._spans_of_others.popitem()[1], now_us)

    def yield_to_newer_copy(self, now_us: int) -> None:
        """Keep off the time that a newer copy of this ledger has sold.

        This ledger may be an older backup, and in a pool the bookings that it lacks need not be
        those that end last.
        """
        copy, until_us = self._fullest_copy, self._copy_booked_until_us
        # Forget the copy, or each reconnection would close the pool again.
        self._fullest_copy, self._copy_booked_until_us = None, 0
        if copy is None or (copy.bookings <= self.records and until_us <= self.booked_until_us):
            return
        if copy.booked is None:
            self.sells_from_us = max(self.sells_from_us, until_us)
        else:
            self.inherit(copy.booked, now_us)
