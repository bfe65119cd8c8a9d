"""Which numbers a market's servers have, by its config and the names that the ledger remembers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Self

from daemon.config import MarketConfig
from daemon.config.servers import KEEP_LISTED
from daemon.ledger.base import Ledger
from daemon.ledger.records import LedgerRefused
from daemon.ledger.sales import stored_markets
from daemon.market import Outage, Rules


@dataclass(frozen=True)
class Pool:
    on_sale: tuple[int, ...]
    # By number, with the names of servers that are no longer on sale.
    hosts: Mapping[int, str]
    new_hosts: Mapping[int, str]  # Not in the ledger yet.
    outages: tuple[Outage, ...]

    @classmethod
    def read(cls, ledger: Ledger | None, name: str, config: MarketConfig) -> Self:
        """Without a ledger, as for a new market."""
        known, first_unused = _remembered(ledger, name) if ledger else ({}, 0)
        numbers = {host: number for number, host in known.items()}
        unknown = [host for host in config.hosts if host not in numbers]
        new_hosts = dict(zip(count(first_unused), unknown))
        numbers |= {host: number for number, host in new_hosts.items()}
        on_sale = sorted(numbers[host] for host in config.hosts) or range(config.servers)
        outages = []
        for index, outage in enumerate(config.outages):
            servers = {numbers[each] if isinstance(each, str) else each for each in outage.servers}
            if strangers := servers.difference(on_sale):
                raise LedgerRefused(
                    f"markets.{name}.outages.{index}.servers: no server in this market has the"
                    f" number {min(strangers)}; give its name. {KEEP_LISTED}"
                )
            outages.append(Outage(tuple(sorted(servers)), outage.from_us, outage.until_us))
        return cls(tuple(on_sale), known | new_hosts, new_hosts, tuple(outages))

    def rules(self, config: MarketConfig) -> Rules:
        return replace(config.rules(), server_numbers=self.on_sale, outages=self.outages)

    def label(self, server: int) -> str:
        return self.hosts.get(server, str(server))


def _remembered(ledger: Ledger, name: str) -> tuple[dict[int, str], int]:
    """The first names take over the numbers from 0. A later one inherits nobody's bookings."""
    for market in stored_markets(ledger, name):
        if market.hosts:
            sql = "SELECT COALESCE(MAX(server), 0) FROM holds WHERE market = ?"
            ((last_held,),) = ledger.query(sql, (market.id,))
            return dict(market.hosts), max(last_held, *market.hosts) + 1
    return {}, 0
