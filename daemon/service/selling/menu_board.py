"""Makes the menus that a market posts on the broker, each with its ledger's claim."""

from daemon.ledger.pool import Pool
from daemon.market import Booking, Market
from daemon.protocol.claim import Claim
from daemon.protocol.results import Listing
from daemon.service.selling.clock import Moment
from daemon.service.selling.ownership import Ownership
from daemon.service.selling.spans import BookedSpans
from daemon.service.selling.step import PostedMenu
from learner import Menu


class MenuBoard:
    def __init__(self, market: Market, ownership: Ownership, listing: Listing, pool: Pool) -> None:
        self._market, self._ownership = market, ownership
        self._posted: tuple[int, Menu, Claim] | None = None
        self._booked_slot = 0  # The slot in which the list of booked spans was made.
        self.reconfigure(listing, pool)

    def reconfigure(self, listing: Listing, pool: Pool) -> None:
        self._listing, self._pool = listing, pool
        self._booked: BookedSpans | None = None

    def cover(self, booking: Booking) -> None:
        """Include a new or changed booking in the time that the claim lists as booked."""
        if self._booked:
            self._booked.cover(booking.servers, range(booking.start_slot, booking.end_slot))

    def claiming_menu(self, now: Moment) -> PostedMenu:
        self._list_booked()
        return self._post(self._market.menu(), self._ownership.claim(self._market.rules, now))

    def changed_menu(self, now: Moment) -> PostedMenu | None:
        """The retained menu, if it differs from the last one posted."""
        self._list_booked()
        menu, claim = self._market.menu(), self._ownership.renew(self._market.rules, now)
        if (self._market.slot, menu, claim) == self._posted and not self._ownership.must_post:
            return None
        return self._post(menu, claim)

    def closing_menu(self, now: Moment, *, is_removed: bool) -> PostedMenu:
        """The menu that gives the market up. If the market was removed, the menu is also empty."""
        self._list_booked()
        menu = Menu(0, (), ()) if is_removed else self._market.menu()
        return self._post(menu, self._ownership.give_up(now))

    def _list_booked(self) -> None:
        """List what is booked, so that the next ledger need not wait for a booking months ahead."""
        calendar, rules, heard = self._market.calendar, self._market.rules, self._ownership.bookings
        until_slot = heard.booked_until_us // rules.slot_us
        is_far = rules.sells_gaps and until_slot > calendar.slot + rules.reach_slots + 1
        if not (rules.book_ahead_slots or is_far):
            self._booked = None
        elif self._booked is None or calendar.slot != self._booked_slot:
            self._booked = BookedSpans(calendar, self._pool, until_slot)
            self._booked_slot = calendar.slot
        heard.booked = self._booked.spans if self._booked else None

    def _post(self, menu: Menu, claim: Claim) -> PostedMenu:
        self._posted, self._ownership.must_post = (self._market.slot, menu, claim), False
        return PostedMenu(self._listing, menu, self._market.slot, claim)
