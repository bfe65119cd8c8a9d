"""Reads the journal of money, and the accounts that hold its sums."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import asdict

from daemon.billing.accounts import ClientAccount, Settings, plain_name
from daemon.billing.entries import Entry
from daemon.billing.statement import Period
from daemon.config.running import Identity
from daemon.ledger.database import Database, in_parts, marks
from daemon.ledger.older import CATCH_UP
from daemon.ledger.records import Row
from daemon.ledger.schema import ACCOUNTS, ENTRIES

_ACCOUNT = f"SELECT {', '.join(ACCOUNTS.names)} FROM accounts"
_ENTRY = f"SELECT {', '.join(ENTRIES.names)} FROM entries"
_HAS_TEXT = "LIKE LOWER(?) ESCAPE '!'"
_ENTRIES_A_PAGE = 2000
_BILLION = 10**9
_NO_SLURM_ACCOUNT = "(none)"  # No account can have this name.
# In two parts, since a lifetime's sum in a small currency can outgrow SQLite's 64 bits.
_SUM = (
    f"SUM(amount_micros / {_BILLION}), SUM(amount_micros - amount_micros / {_BILLION} * {_BILLION})"
)


def accounts_of(ledger: Database, clients: Collection[str]) -> dict[str, ClientAccount]:
    """A client that is not known yet gets an empty account."""
    found = {client: ClientAccount(client) for client in clients}
    for some in in_parts(list(found)):
        for row in ledger.query(f"{_ACCOUNT} WHERE client IN ({marks(len(some))})", some):
            found[row[0]] = _account(row)
    return found


def accounts_after(ledger: Database, client: str, most: int, text: str = "") -> list[ClientAccount]:
    """Those with the text in their names."""
    sql = f"{_ACCOUNT} WHERE client > ? AND plain_name {_HAS_TEXT} ORDER BY client LIMIT ?"
    return list(map(_account, ledger.query(sql, (client, _pattern(plain_name(text)), most))))


def slurm_identities(ledger: Database) -> dict[str, Identity]:
    """By client, those that the operator has set by a command."""
    select = f"SELECT {', '.join(ACCOUNTS.names)} FROM {ledger.source(ACCOUNTS)}"
    mapped = map(_account, ledger.query(f"{select} WHERE settings <> ''"))
    return {
        each.client: found for each in mapped if (found := each.settings and each.settings.slurm)
    }


def by_slurm_account(ledger: Database, entries: Iterable[Entry]) -> Iterator[Entry]:
    """The entries, each with its client replaced by the Slurm account of its booking."""
    for entry in entries:
        sale = entry
        if entry.job and entry.cause != "sale":
            wanted = {"market": entry.market, "job": entry.job, "cause": "sale"}
            (sale,) = entries_of(ledger, entry.client, entry.number, 1, wanted)
        account = json.loads(sale.basis or "{}").get("slurm_account")
        yield entry._replace(client=account or _NO_SLURM_ACCOUNT)


def namesakes(ledger: Database, client: str) -> list[str]:
    """A few other clients whose names differ from this one only by case or spaces."""
    sql = "SELECT client FROM accounts WHERE plain_name = ? AND client <> ? LIMIT 3"
    return sorted(name for (name,) in ledger.query(sql, (plain_name(client), client)))


def account_row(account: ClientAccount) -> Row:
    settings = json.dumps(asdict(account.settings)) if account.settings else ""
    sums = account.entries, account.latest_us, json.dumps(account.balances)
    return (account.client, plain_name(account.client), *sums, settings)


def _account(row: Row) -> ClientAccount:
    client, _, entries, latest_us, balances, settings = row
    terms = None
    if settings:
        fields = json.loads(settings)
        users, account = fields.pop("slurm", Identity())
        terms = Settings(**fields, slurm=Identity(tuple(users), account))
    return ClientAccount(client, terms, json.loads(balances), entries, latest_us)


def entries_during(
    ledger: Database, period: Period, client: str | None = None, market: str | None = None
) -> Iterator[Entry]:
    """In the order of time. The ledger must have the present format: see `with_journal`."""
    wanted = {name: value for name, value in (("client", client), ("market", market)) if value}
    # Appending an empty text makes the database use the index by time, and not scan the client's
    # whole history.
    where = "".join(f" AND {name} || '' = ?" for name in wanted)
    sql = (
        f"{_ENTRY} WHERE (time_us, client, number) > (?, ?, ?) AND time_us < ?{where}"
        f" ORDER BY time_us, client, number LIMIT {_ENTRIES_A_PAGE}"
    )
    after = period.from_us, "", 0
    while rows := ledger.query(sql, (*after, period.until_us, *wanted.values())):
        yield from (entries := list(map(Entry._make, rows)))
        after = entries[-1].time_us, entries[-1].client, entries[-1].number


def entries_of(
    ledger: Database, client: str, before: int, most: int, wanted: Mapping[str, str] = {}
) -> list[Entry]:
    """The client's entries with a number below `before` and the wanted fields, newest first."""
    where = "".join(f" AND {name} = ?" for name in wanted)
    sql = f"{_ENTRY} WHERE client = ? AND number < ?{where} ORDER BY number DESC LIMIT ?"
    return list(map(Entry._make, ledger.query(sql, (client, before, *wanted.values(), most))))


def sales_like(ledger: Database, text: str, skipped: int, most: int) -> list[Entry]:
    """The entries of the sales with the text in their client, job or market, newest first."""
    has_text = " OR ".join(f"LOWER({name}) {_HAS_TEXT}" for name in ("client", "job", "market"))
    rows = ledger.query(
        f"{_ENTRY} WHERE cause = 'sale' AND ({has_text})"
        " ORDER BY time_us DESC, client DESC, number DESC LIMIT ? OFFSET ?",
        (*[_pattern(text)] * 3, most, skipped),
    )
    return list(map(Entry._make, rows))


def _pattern(text: str) -> str:
    return "%" + re.sub("[!%_]", r"!\g<0>", text) + "%"


def first_entry_us(ledger: Database, client: str, currency: str) -> int:
    sql = "SELECT time_us FROM entries WHERE client = ? AND currency = ? ORDER BY number LIMIT 1"
    return int(ledger.query(sql, (client, currency))[0][0])


def moved_since(ledger: Database, account: ClientAccount, from_us: int) -> dict[str, int]:
    """By currency, how much of the account's balance has come about since that time."""
    rows = ledger.query(
        f"SELECT currency, {_SUM} FROM entries WHERE time_us >= ? AND time_us < ?"
        " AND client || '' = ? AND number <= ? GROUP BY currency",
        (from_us, Period().until_us, account.client, account.entries),
    )
    return {currency: int(billions) * _BILLION + int(rest) for currency, billions, rest in rows}


def summed_accounts(ledger: Database) -> dict[str, ClientAccount]:
    """What the accounts' sums should be, from the entries alone."""
    rows = ledger.query(
        f"SELECT client, currency, COUNT(*), {_SUM} FROM entries GROUP BY client, currency"
    )
    accounts: dict[str, ClientAccount] = defaultdict(lambda: ClientAccount(""))
    for client, currency, count, billions, rest in rows:
        account = accounts[client]
        account.client, account.entries = client, account.entries + count
        account.balances[currency] = int(billions) * _BILLION + int(rest)
    return dict(accounts)


def begin_journal(ledger: Database) -> None:
    """Write the entries and accounts for the bookings of a format that had no journal."""
    for statement in CATCH_UP:
        ledger.query(statement)
    ledger.insert(ACCOUNTS, list(map(account_row, summed_accounts(ledger).values())))
