"""What either door can answer from the ledger alone, on any replica."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from daemon.billing.entries import Entry
from daemon.config import Config
from daemon.ledger import Ledger, Terms
from daemon.ledger.actions import actions_before
from daemon.ledger.bookings import bookings_reaching
from daemon.ledger.journal import accounts_after, accounts_of, entries_of, sales_like
from daemon.ledger.pool import Pool
from daemon.ledger.sales import StoredMarket, sales_of, stored_markets
from daemon.ledger.tokens import tokens_of
from daemon.market import Booking, Record
from daemon.market.outages import Outages
from daemon.market.rules import NEVER_US
from daemon.protocol import replies
from daemon.protocol.encode import listed_booking
from daemon.protocol.encode_accounts import (
    account_fields,
    action_fields,
    entry_fields,
    servers_result_fields,
    token_fields,
)
from daemon.protocol.requests import BookingsPage, Page
from daemon.protocol.results import Listing, MarketReply, ServersResult


class Queries(NamedTuple):
    ledger: Ledger
    config: Config
    now_us: int

    def account(self, client: str) -> replies.Account:
        fields = account_fields(accounts_of(self.ledger, [client])[client], self.config.currencies)
        tokens = tokens_of(self.ledger, "client", client)
        fields["tokens"] = [token_fields(each) for each in tokens if each.use == "api"]
        return fields

    def accounts(self, after: str, limit: int, text: str = "") -> replies.Accounts:
        found = accounts_after(self.ledger, after, limit + 1, text)
        return {
            "clients": [account_fields(each, self.config.currencies) for each in found[:limit]],
            "next": found[limit - 1].client if len(found) > limit else None,
        }

    def entries(self, client: str, page: Page) -> replies.Entries:
        found = entries_of(self.ledger, client, page.after or NEVER_US, page.limit + 1)
        return {
            "entries": list(map(entry_fields, found[: page.limit])),
            "next": str(found[page.limit - 1].number) if len(found) > page.limit else None,
        }

    def bookings(self, client: str | None, page: BookingsPage) -> replies.Bookings:
        """Without a client, only the coming ones can be listed."""
        markets = {each.name: each for each in stored_markets(self.ledger, page.market)}
        if page.coming or client is None:
            found, following = self._coming(markets.values(), client, page)
        else:
            found, following = self._latest(markets, client, page)
        return self._listed(markets, found, following)

    def bookings_like(self, text: str, page: Page) -> replies.Bookings:
        """Those with the text in their client, job or market, newest first."""
        markets = {each.name: each for each in stored_markets(self.ledger)}
        sales = sales_like(self.ledger, text, page.after, page.limit + 1)
        following = page.after + page.limit if len(sales) > page.limit else None
        return self._listed(markets, self._sold(markets, sales[: page.limit]), following)

    def booking(self, market: str, client: str, job: str) -> MarketReply | None:
        for stored in stored_markets(self.ledger, market):
            for sale in sales_of(self.ledger, stored, client, [job]):
                cancel_at_us = self._outages(stored).cancel_at_us(sale.booking, self._reached_us())
                return MarketReply(self._listing(stored), sale.booking, cancel_at_us=cancel_at_us)
        return None

    def servers(self, name: str) -> replies.Servers:
        config = self.config.markets[name]
        pool = Pool.read(self.ledger, name, config, self.now_us)
        listing = Listing(name, Terms.of(config), pool.hosts, config)
        is_paused = pool.is_paused or config.paused
        return servers_result_fields(ServersResult(listing, pool.blocks, is_paused))

    def actions(self, after: str, limit: int) -> replies.Actions:
        time_us, _, id_ = after.partition(" ")
        before_us = int(time_us) if time_us.isdecimal() and len(time_us) < 18 else NEVER_US
        found = actions_before(self.ledger, before_us, id_, limit + 1)
        last = found[limit - 1] if len(found) > limit else None
        return {
            "actions": list(map(action_fields, found[:limit])),
            "next": last and f"{last.time_us} {last.id}",
        }

    def _coming(
        self, markets: Iterable[StoredMarket], client: str | None, page: Page
    ) -> tuple[list[tuple[str, Booking]], int | None]:
        found = sorted(
            (each.booking.start_slot * market.terms.slot_us, market.name, each.number, each.booking)
            for market in markets
            for slot in [self.now_us // market.terms.slot_us]
            for each in bookings_reaching(self.ledger, market.id, slot, client)
            if each.booking.end_slot > max(slot, each.booking.start_slot)
        )
        end = page.after + page.limit
        shown = [(name, booking) for _, name, _, booking in found[page.after : end]]
        return shown, end if len(found) > end else None

    def _latest(
        self, markets: dict[str, StoredMarket], client: str, page: BookingsPage
    ) -> tuple[list[tuple[str, Booking]], int | None]:
        """Find the latest sales through the client's entries, which are in one order across
        markets.
        """
        wanted = {"cause": "sale"} | ({"market": page.market} if page.market else {})
        sales = entries_of(self.ledger, client, page.after or NEVER_US, page.limit + 1, wanted)
        shown = sales[: page.limit]
        return self._sold(markets, shown), shown[-1].number if len(sales) > page.limit else None

    def _sold(
        self, markets: dict[str, StoredMarket], sales: list[Entry]
    ) -> list[tuple[str, Booking]]:
        jobs = defaultdict(list)
        for entry in sales:
            jobs[entry.market, entry.client].append(entry.job)
        bookings = {
            (name, *sale.booking.key): sale.booking
            for (name, client), some in jobs.items()
            for sale in sales_of(self.ledger, markets[name], client, some)
        }
        return [(each.market, bookings[each.market, each.client, each.job]) for each in sales]

    def _listed(
        self,
        markets: dict[str, StoredMarket],
        found: list[tuple[str, Booking]],
        following: int | None,
    ) -> replies.Bookings:
        outages = {name: self._outages(markets[name]) for name in {name for name, _ in found}}
        reached_us = self._reached_us()
        listed = [
            listed_booking(
                Record(booking.state, booking),
                self._listing(markets[name]),
                outages[name].cancel_at_us(booking, reached_us),
            )
            for name, booking in found
        ]
        return {"bookings": listed, "next": None if following is None else str(following)}

    def _reached_us(self) -> int:
        return max(self.now_us, self.ledger.latest_us())

    def _listing(self, market: StoredMarket) -> Listing:
        return Listing(
            market.name, market.terms, market.hosts, self.config.markets.get(market.name)
        )

    def _outages(self, market: StoredMarket) -> Outages:
        config = self.config.markets.get(market.name)
        found = Pool.read(self.ledger, market.name, config, self.now_us).outages if config else ()
        return Outages(found, market.terms.slot_us, self.now_us)
