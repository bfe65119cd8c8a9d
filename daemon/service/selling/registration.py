"""Checks a config against the ledger, and stores its markets and machines there."""

from daemon.config import Config
from daemon.ledger import Ledger, LedgerUnavailable, Terms
from daemon.ledger.base import changed_terms
from daemon.ledger.machines import sellers_for
from daemon.ledger.pool import Pool
from daemon.service.selling.open_market import OpenMarket, Setup


class Registration:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._placed_machines_of: Config | None = None

    def register(self, config: Config, now_us: int) -> None:
        for name in _numbering_named_servers(config):
            Pool.read(self._ledger, name, config.markets[name], now_us)  # Refuses unknown numbers.
        self._ledger.register({name: Terms.of(market) for name, market in config.markets.items()})
        # This is not done at each reconnection, or replicas with different configs would keep
        # undoing each other's changes.
        if config is not self._placed_machines_of:
            self._placed_machines_of = None  # A failed commit may still have taken effect.
            self._ledger.place_machines(config.markets)
            self._placed_machines_of = config

    def reload(self, config: Config, open_markets: list[OpenMarket], now_us: int) -> None:
        """Put a new config in force in the ledger and in these markets, or raise.

        The learners are built first, so a config that cannot be priced changes nothing.
        """
        ledger, markets = self._ledger, config.markets
        sellers = sellers_for(ledger, markets)
        setups: list[Setup] = []
        for each in open_markets:
            pool = Pool.read(ledger, each.name, markets[each.name], now_us, sellers)
            setups.append(each.prepare(markets[each.name], pool, config.limits))
        self.register(config, now_us)
        # Until now, another replica could still sell the machines that have changed markets.
        pools = [Pool.read(ledger, each.name, markets[each.name], now_us) for each in open_markets]
        for each, setup, pool in zip(open_markets, setups, pools, strict=True):
            each.apply(setup)
            if pool != setup.pool:
                each.pool = pool  # The market takes it on before it next sells.


def check_reload(old: Config, new: Config, *, has_ledger: bool) -> None:
    """Raise if the new config changes what a reload cannot, or cannot be checked just now."""
    for name, market in new.markets.items():
        before = Terms.of(old.markets.get(name, market))
        if before != Terms.of(market):
            raise changed_terms(name, before, Terms.of(market))
    if not has_ledger and (unchecked := _numbering_named_servers(new)):
        raise LedgerUnavailable(
            f"markets.{unchecked[0]}.outages: the numbers of named servers cannot be checked"
            " while the ledger cannot be reached; give their names"
        )


def _numbering_named_servers(config: Config) -> list[str]:
    """The markets with an outage that gives a named server's number. Only the ledger knows it."""
    return [
        name
        for name, market in config.markets.items()
        if market.hosts
        and any(isinstance(server, int) for each in market.outages for server in each.servers)
    ]
