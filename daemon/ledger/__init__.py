"""What must outlive the process: bookings, declined jobs, observations and what was learned."""

from daemon.config import LedgerConfig
from daemon.errors import missing_extra
from daemon.ledger.base import Ledger
from daemon.ledger.records import (
    Changes,
    LedgerRefused,
    LedgerUnavailable,
    Tenure,
    Terms,
    Totals,
)
from daemon.ledger.sqlite import SqliteLedger
from daemon.market import Record

Account = Tenure  # Its released name.

__all__ = [
    "Account",
    "Changes",
    "Ledger",
    "LedgerRefused",
    "LedgerUnavailable",
    "Record",
    "SqliteLedger",
    "Tenure",
    "Terms",
    "Totals",
    "make_ledger",
]


def make_ledger(config: LedgerConfig) -> Ledger:
    """The configured ledger, not yet connected."""
    if config.sqlite_path:
        return SqliteLedger(config.sqlite_path)
    try:
        from daemon.ledger.postgres import PostgresLedger
    except ImportError:
        raise missing_extra("postgres", "ledger.url: PostgreSQL") from None
    return PostgresLedger(config)
