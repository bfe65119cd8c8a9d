"""Which market sells each machine. Equal names are one machine, unless their sites differ."""

from collections.abc import Collection, Iterator, Mapping

from daemon.config import MarketConfig
from daemon.ledger.database import Database, in_parts, marks
from daemon.ledger.schema import HOLDS, HOSTS, MACHINES, MARKETS

Machine = tuple[str, str]  # Its site and its name.


def sellers_for(ledger: Database | None, markets: Mapping[str, MarketConfig]) -> dict[Machine, str]:
    """Choose each machine's market: the one that has it already, or else the first to list it."""
    sellers: dict[Machine, str] = {}
    stored = _stored_sellers(ledger) if ledger else {}
    for name, market in markets.items():
        for machine in ((market.site or "", host) for host in market.hosts):
            if machine not in sellers or stored.get(machine) == name:
                sellers[machine] = name
    return sellers


def place_machines(ledger: Database, markets: Mapping[str, MarketConfig]) -> None:
    """Store the sellers. A market that loses a machine on another replica must be opened again."""
    stored = _stored_sellers(ledger)
    moved = [
        each for each in sellers_for(ledger, markets).items() if stored.get(each[0]) != each[1]
    ]
    ledger.replace(MACHINES, [(*machine, name) for machine, name in moved])
    for loser in sorted({stored[machine] for machine, _ in moved if machine in stored}):
        sql = "UPDATE markets SET tenure = tenure + 1 WHERE name = ? AND replica <> ?"
        ledger.query(sql, (loser, ledger.replica))
    for name, site in ledger.query("SELECT name, site FROM markets ORDER BY id"):
        if name in markets and site != (markets[name].site or ""):
            sql = "UPDATE markets SET site = ? WHERE name = ?"
            ledger.query(sql, (markets[name].site or "", name))


def sellers_of(ledger: Database, site: str, hosts: Collection[str]) -> dict[Machine, str]:
    sql = "SELECT name, market FROM {} WHERE site = ? AND name IN ({})".format
    return {
        (site, host): market
        for some in in_parts(list(hosts))
        for host, market in ledger.query(
            sql(ledger.source(MACHINES), marks(len(some))), (site, *some)
        )
    }


def booked_elsewhere(
    ledger: Database, market: str, site: str, hosts: Collection[str], now_us: int
) -> Iterator[tuple[str, int, int]]:
    """The name, start and end of each coming hold that another market has on those machines."""
    for some in in_parts(list(hosts)):
        others = ledger.query(
            f"SELECT hosts.name, id, server, slot_us FROM {ledger.source(HOSTS)}"
            f" JOIN {ledger.source(MARKETS)} ON id = market"
            f" WHERE site = ? AND markets.name <> ? AND hosts.name IN ({marks(len(some))})",
            (site, market, *some),
        )
        for host, other, server, slot_us in others:
            for start, end in ledger.query(
                f"SELECT start_slot, end_slot FROM {ledger.source(HOLDS)}"
                " WHERE market = ? AND server = ? AND end_slot > ?",
                (other, server, now_us // slot_us),
            ):
                yield host, start * slot_us, end * slot_us


def _stored_sellers(ledger: Database) -> dict[Machine, str]:
    rows = ledger.query(f"SELECT site, name, market FROM {ledger.source(MACHINES)}")
    return {(site, name): market for site, name, market in rows}
