"""The daemon's answers as typed values, before a door turns them into JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from daemon.billing.accounts import ClientAccount
from daemon.billing.entries import Entry
from daemon.config import MarketConfig
from daemon.ledger.blocks import Block
from daemon.ledger.pool import Pool
from daemon.ledger.records import Terms
from daemon.ledger.tokens import Token
from daemon.market import Booking, Change, Failure, Quote, Reply
from daemon.market.calendar import Calendar
from daemon.market.excerpt import Excerpt


class Listing(NamedTuple):
    """What it takes to describe a market's bookings. Any thread may read it."""

    name: str
    terms: Terms
    hosts: Mapping[int, str]
    config: MarketConfig | None  # None for a market that is only in the ledger.


class MarketReply(NamedTuple):
    listing: Listing
    reply: Reply
    is_new_sale: bool = False
    cancel_at_us: int | None = None  # When an outage will cut this running booking short.


class AccountResult(NamedTuple):
    account: ClientAccount
    entry: Entry | None = None  # The one that was posted. A repeat posts none.
    revoked: Sequence[Token] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class TokenResult:
    secret: str = field(repr=False)
    token: Token
    warnings: Sequence[str] = ()


class ServersResult(NamedTuple):
    """A market's blocks and pause after a command, and what that did to its bookings."""

    listing: Listing
    blocks: Sequence[Block]
    is_paused: bool
    changes: Sequence[Change] = ()
    doomed: Mapping[Booking, int] = {}  # Running bookings, and when each will be cancelled.
    is_dry_run: bool = False
    # For a dry run: a copy, in which the changes are still to be worked out.
    calendar: Calendar | None = None
    warnings: Sequence[str] = ()

    def with_effects(self, changes: Sequence[Change], doomed: Mapping[Booking, int]) -> Self:
        """Add the command's effects.

        Bookings that were already due to be cancelled are left out.
        """
        new = {each: at_us for each, at_us in doomed.items() if self.doomed.get(each) != at_us}
        return self._replace(changes=changes, doomed=new, calendar=None)


class Outlook(NamedTuple):
    """The answer to a survey. It names no clients."""

    config: MarketConfig  # As it is in force.
    pool: Pool
    quote: Quote
    excerpt: Excerpt  # It begins no earlier than the running slot.
    servers_taken: int  # In the running slot, as is the next.
    servers_out: int


Result = MarketReply | Outlook | AccountResult | TokenResult | ServersResult | Failure
