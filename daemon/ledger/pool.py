"""A market's servers: their numbers, and when they cannot be sold."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Self

from daemon.config import MarketConfig
from daemon.config.servers import KEEP_LISTED
from daemon.ledger.blocks import Block, is_paused, read_blocks
from daemon.ledger.database import Database
from daemon.ledger.machines import Machine, booked_elsewhere, sellers_of
from daemon.ledger.records import LedgerRefused
from daemon.ledger.sales import StoredMarket, stored_markets
from daemon.market import Outage, Rules
from daemon.wording import some_of


@dataclass(frozen=True)
class Pool:
    on_sale: tuple[int, ...]
    # By number, with the names of servers that are no longer on sale.
    hosts: Mapping[int, str]
    new_hosts: Mapping[int, str]  # Not in the ledger yet.
    planned: tuple[Outage, ...]  # The outages in the config.
    blocks: tuple[Block, ...] = ()
    is_paused: bool = False  # By a command. The config has a pause of its own.
    # The servers that the config lists and another market sells, with that market's name.
    sold_elsewhere: Mapping[int, str] = field(default_factory=dict)
    # The time that other markets have booked on machines that are now this one's.
    withheld: tuple[Outage, ...] = ()

    @classmethod
    def read(
        cls,
        ledger: Database | None,
        name: str,
        config: MarketConfig,
        now_us: int,
        sellers: Mapping[Machine, str] | None = None,
    ) -> Self:
        """Read the pool.

        With no ledger, it is that of a new market. `sellers` replaces the stored ones.
        """
        stored = next(iter(stored_markets(ledger, name)), None) if ledger else None
        known = dict(stored.hosts) if stored else {}
        numbers = {host: number for number, host in known.items()}
        unknown = [host for host in config.hosts if host not in numbers]
        first_unused = _first_unused(ledger, stored) if ledger and stored else 0
        new_hosts = dict(zip(count(first_unused), unknown))
        numbers |= {host: number for number, host in new_hosts.items()}
        listed = sorted(numbers[host] for host in config.hosts) or range(config.servers)
        site = config.site or ""
        if sellers is None:
            sellers = sellers_of(ledger, site, config.hosts) if ledger else {}
        elsewhere = {
            numbers[host]: seller
            for host in config.hosts
            if (seller := sellers.get((site, host), name)) != name
        }
        own = [host for host in config.hosts if numbers[host] not in elsewhere]
        held = booked_elsewhere(ledger, name, site, own, now_us) if ledger else ()
        blocks = read_blocks(ledger, stored.id, now_us) if ledger and stored else ()
        return cls(
            on_sale=tuple(number for number in listed if number not in elsewhere),
            hosts=known | new_hosts,
            new_hosts=new_hosts,
            planned=_planned(name, config, numbers, set(listed)),
            # With no runner, nothing would ever lift the faults of its last report.
            blocks=tuple(each for each in blocks if config.running or not each.is_fault),
            is_paused=bool(ledger and stored and is_paused(ledger, stored.id)),
            sold_elsewhere=elsewhere,
            withheld=tuple(Outage((numbers[host],), *times) for host, *times in held),
        )

    @property
    def outages(self) -> tuple[Outage, ...]:
        return (*self.planned, *(block.outage for block in self.blocks if not block.is_fault))

    @property
    def faults(self) -> tuple[Outage, ...]:
        return tuple(block.outage for block in self.blocks if block.is_fault)

    def applied_to(self, config: MarketConfig) -> MarketConfig:
        """The config in force, which includes any pause or block that a command has made."""
        has_gaps = bool(self.blocks or self.withheld or self.sold_elsewhere)
        return config.in_force(has_gaps=has_gaps, is_paused=self.is_paused)

    def rules(self, config: MarketConfig) -> Rules:
        return replace(
            self.applied_to(config).rules(),
            server_numbers=self.on_sale,
            nodes=self._nodes(config),
            outages=self.outages,
            faults=self.faults,
            withheld=self.withheld,
        )

    def _nodes(self, config: MarketConfig) -> tuple[tuple[int, ...], ...]:
        nodes: dict[str, list[int]] = {}
        if config.slurm and config.slurm.gpus:
            for server in self.on_sale:
                nodes.setdefault(config.slurm.node_of(self.hosts[server]), []).append(server)
        return tuple(tuple(nodes[name]) for name in sorted(nodes, key=_in_slurms_order))

    def numbers(self) -> dict[str, int]:
        """By each name, and by each number as text."""
        numbers = {str(each): each for each in (*self.on_sale, *self.hosts)}
        return numbers | {name: number for number, name in self.hosts.items()}

    def label(self, server: int) -> str:
        return self.hosts.get(server, str(server))


def _in_slurms_order(node: str) -> str:
    """A key that sorts names as Slurm does, with n9 before n10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), node)


def _planned(
    name: str, config: MarketConfig, numbers: Mapping[str, int], listed: set[int]
) -> tuple[Outage, ...]:
    outages = []
    for index, outage in enumerate(config.outages):
        servers = {numbers[each] if isinstance(each, str) else each for each in outage.servers}
        if strangers := servers - listed:
            raise LedgerRefused(
                f"markets.{name}.outages.{index}.servers: no server in this market has the"
                f" number {min(strangers)}; give its name. {KEEP_LISTED}"
            )
        outages.append(Outage(tuple(sorted(servers)), outage.from_us, outage.until_us))
    return tuple(outages)


def _first_unused(ledger: Database, market: StoredMarket) -> int:
    """The first number for new names.

    A market's first names take the numbers from 0, and later names get numbers that have no
    bookings.
    """
    if not market.hosts:
        return 0
    sql = "SELECT COALESCE(MAX(server), 0) FROM holds WHERE market = ?"
    ((last_held,),) = ledger.query(sql, (market.id,))
    return int(max(last_held, *market.hosts)) + 1


def sold_elsewhere_notes(pool: Pool) -> Iterator[str]:
    for seller in sorted(set(pool.sold_elsewhere.values())):
        names = [pool.label(each) for each, name in pool.sold_elsewhere.items() if name == seller]
        yield (
            f"Not sold here, since the market {seller} lists them too and sells them:"
            f" {some_of(names)}. Take them out of one market, or set site if they are other"
            " machines."
        )
