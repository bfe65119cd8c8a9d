"""A client's account: the terms that the operator gave it, and its balances."""

import unicodedata
from dataclasses import dataclass, field

from daemon.billing.entries import Entry
from daemon.config.running import Identity, SlurmConfig
from daemon.market import Standing


@dataclass(frozen=True)
class Settings:
    # The most that it may owe, in each currency. 0 means prepaid, and None no limit.
    credit_limit_micros: int | None = None
    discount: int = 0  # In hundredths of a percent.
    is_suspended: bool = False
    # If set, this replaces what the config says of the client.
    slurm: Identity = field(default_factory=Identity)


@dataclass(slots=True)
class ClientAccount:
    """Every client that has bought has an account.

    Only one that the operator opened has settings.
    """

    client: str
    settings: Settings | None = None
    balances: dict[str, int] = field(default_factory=dict)  # By currency, in millionths.
    entries: int = 0
    latest_us: int = 0  # The time of its last entry.

    def standing(self, currency: str, *, requires_account: bool) -> Standing:
        if (settings := self.settings) is None:
            return Standing(may_buy=not requires_account)
        limit = settings.credit_limit_micros
        spendable = None if limit is None else limit + self.balances.get(currency, 0)
        return Standing(not settings.is_suspended, settings.discount, spendable)

    def identity(self, slurm: SlurmConfig) -> Identity:
        return (self.settings and self.settings.slurm) or slurm.identity(self.client)

    def post(self, entry: Entry, time_us: int) -> Entry:
        self.entries, self.latest_us = self.entries + 1, time_us
        self.balances[entry.currency] = self.balances.get(entry.currency, 0) + entry.amount_micros
        return entry._replace(number=self.entries, time_us=time_us)


def plain_name(client: str) -> str:
    """The same for two names that differ only by case or by spaces."""
    return "".join(unicodedata.normalize("NFKC", client).casefold().split())
