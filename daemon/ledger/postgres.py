"""The shared ledger: replicas on one PostgreSQL, which decides who sells each market.

A replica holds a lease, a row that it renews and that runs out by the database's clock. A
market whose owner has no lease may be claimed. A claim raises the market's tenure, and every
commit begins by updating that market's row at the writer's tenure, so a former owner's commit
finds no row and is rolled back. Leases thus decide only when a takeover happens; no promise
rests on anyone's timing.
"""

import math
import secrets
import zlib
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from daemon.config import LedgerConfig
from daemon.ledger import older
from daemon.ledger.base import Ledger
from daemon.ledger.journal import begin_journal
from daemon.ledger.postgres_session import PostgresSession
from daemon.ledger.records import LedgerRefused, LedgerUnavailable, Result, Row
from daemon.ledger.schema import FORMAT, INDEXES, TABLES, Table, check_format

_SETUP_LOCK = int.from_bytes(b"SLOT")
# A statement may take as long as a lease, but a short lease must not fail a slow disk.
_LEAST_TIMEOUT_SECONDS = 5
# An upgrade indexes every booking that was ever made.
_UPGRADE_TIMEOUT_SECONDS = 3600

# A range of one number is used in place of equality, which would need the btree_gist extension.
_NO_OVERLAP = """ALTER TABLE holds ADD CONSTRAINT no_slot_sold_twice EXCLUDE USING gist (
    int8range(start_slot, end_slot) WITH &&,
    int8range(market, market, '[]') WITH &&,
    int8range(server, server, '[]') WITH &&)"""
_LEASES = """CREATE TABLE leases (
    replica TEXT PRIMARY KEY, expires TIMESTAMPTZ NOT NULL, markets TEXT[] NOT NULL,
    has_broker BOOLEAN NOT NULL, door TEXT NOT NULL)"""
_OWN_TABLES = (
    "CREATE TABLE slotprice_format (format BIGINT NOT NULL)",
    f"INSERT INTO slotprice_format VALUES ({FORMAT})",
    _LEASES,
    _NO_OVERLAP,
)
_MOVE_THE_RULE = ("ALTER TABLE bookings DROP CONSTRAINT no_slot_sold_twice", _NO_OVERLAP)
_END_OF_UPGRADE = ("DROP TABLE leases", _LEASES, f"UPDATE slotprice_format SET format = {FORMAT}")
_HAS_NO_LEASE = "replica NOT IN (SELECT replica FROM leases WHERE expires > now())"


class PostgresLedger(Ledger):
    # Whatever the server's default is, a writer must see what was committed while it waited.
    _begin_write = "BEGIN ISOLATION LEVEL READ COMMITTED"
    _begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"

    def __init__(self, config: LedgerConfig) -> None:
        self.address = config.address
        self.lease_seconds = config.lease_seconds
        self._config = config
        self.replica = secrets.token_hex(8)
        self._session: PostgresSession | None = None
        self._has_lease = False
        try:
            self._url_settings = conninfo_to_dict(config.url.get_secret_value())
        except psycopg.Error:
            # The library's message quotes the URL, password and all.
            raise LedgerRefused("ledger.url: not a valid PostgreSQL URL") from None

    def connect(self, *, write: bool) -> None:
        self._disconnect()
        settings: dict[str, str | int | None] = {
            "application_name": "slotprice",
            "connect_timeout": math.ceil(self.lease_seconds),
            "tcp_user_timeout": round(self.lease_seconds * 1000),
            "keepalives_idle": math.ceil(self.lease_seconds),
            **self._url_settings,
        }
        if password := self._config.secret():
            settings["password"] = password
        timeout_seconds = max(self.lease_seconds, _LEAST_TIMEOUT_SECONDS)
        self._session = PostgresSession(
            make_conninfo("", **settings),
            timeout_seconds,
            # A replica frozen in mid-commit must lose its row locks before it loses its lease.
            # A frozen reader holds up only an upgrade.
            idle_seconds=0.6 * self.lease_seconds if write else timeout_seconds,
            lock_seconds=0.8 * (self.lease_seconds if write else timeout_seconds),
        )
        self.format = self._check_tables(write=write)

    def close(self) -> None:
        if self._has_lease:
            with suppress(LedgerUnavailable):
                self._resign()
        self._disconnect()

    def execute(self, sql: str, parameters: Sequence[object] = ()) -> Result:
        if self._session is None:
            raise LedgerUnavailable("not connected")
        try:
            return self._session.execute(sql, parameters)
        except LedgerUnavailable:
            self._has_lease = False  # A stop must not wait to resign; the lease runs out.
            raise

    def location(self) -> str:
        # Not the URL, which replicas may spell differently. A standby has the same numbers.
        sql = (
            "SELECT oid, 'markets'::regclass::oid FROM pg_database"
            " WHERE datname = current_database()"
        )
        return "postgresql:{}:{}".format(*self.query(sql)[0])

    def lock_names(self, names: Collection[str]) -> None:
        # All writers lock in the same order, so that two can never deadlock.
        if keys := sorted({zlib.crc32(name.encode()) >> 1 for name in names}):
            sql = "SELECT pg_advisory_xact_lock(?, key) FROM unnest(?::int[]) AS key"
            self.query(sql, (_SETUP_LOCK, keys))

    def has_live_daemons(self) -> bool:
        return bool(self.query("SELECT 1 FROM leases WHERE expires > now()"))

    def doors(self) -> list[tuple[str, list[str]]]:
        return self.query(
            "SELECT door, ARRAY(SELECT name FROM markets WHERE replica = leases.replica)"
            " FROM leases WHERE expires > now() AND door <> ''"
        )

    def assign(
        self, names: Collection[str], *, can_sell: bool, has_broker: bool = True
    ) -> set[str]:
        if not can_sell:
            self.unclaimed = frozenset()
            self._resign()
            return set()
        self._renew(sorted(names), has_broker=has_broker)
        sql = "SELECT replica, markets, has_broker FROM leases WHERE expires > now()"
        live = _offered(self.query(sql))
        owners: dict[str, str] = dict(self.query("SELECT name, replica FROM markets ORDER BY name"))
        wanted = [name for name, owner in _spread(owners, live).items() if owner == self.replica]
        self.query(
            "UPDATE markets SET replica = '', tenure = tenure + 1"
            " WHERE replica = ? AND name <> ALL (?)",
            (self.replica, wanted),
        )
        self.query(
            "UPDATE markets SET replica = ?, tenure = tenure + 1 WHERE id IN (SELECT id"
            f" FROM markets WHERE name = ANY (?) AND {_HAS_NO_LEASE} FOR UPDATE SKIP LOCKED)",
            (self.replica, wanted),
        )
        rows = self.query("SELECT name FROM markets WHERE replica = ?", (self.replica,))
        owned = {name for (name,) in rows}
        self.unclaimed = frozenset(name for name in wanted if owners[name] not in live) - owned
        return owned

    def _renew(self, names: list[str], *, has_broker: bool) -> None:
        self._has_lease = True
        self.query(
            "INSERT INTO leases VALUES (?, now() + make_interval(secs => ?), ?, ?, ?) ON CONFLICT"
            " (replica) DO UPDATE SET expires = excluded.expires, markets = excluded.markets,"
            " has_broker = excluded.has_broker, door = excluded.door",
            (self.replica, self.lease_seconds, names, has_broker, self.door),
        )
        self.query("DELETE FROM leases WHERE expires < now() - interval '1 hour'")

    def _resign(self) -> None:
        self.query(
            "UPDATE markets SET replica = '', tenure = tenure + 1 WHERE replica = ?", [self.replica]
        )
        self.query("DELETE FROM leases WHERE replica = ?", [self.replica])
        self._has_lease = False

    def _exclude_other_registrations(self) -> None:
        self.query("SELECT pg_advisory_xact_lock(?)", (_SETUP_LOCK,))

    def _check_tables(self, *, write: bool) -> int:
        """Returns their format."""
        with self.transaction(write=write):
            if write:
                self._exclude_other_registrations()
            # Not to_regclass, whose cache can miss tables made while we waited for the lock.
            sql = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
            tables = {name for (name,) in self.query(sql)}
            if "slotprice_format" in tables:
                ((found_format,),) = self.query("SELECT format FROM slotprice_format")
                check_format(found_format, self.address)
                if not write:
                    return int(found_format)
                if found_format < FORMAT:
                    self._upgrade(found_format)
            elif not write:
                raise LedgerRefused(f"there is no ledger at {self.address}")
            elif taken := tables & {"leases", *(table.name for table in TABLES)}:
                raise LedgerRefused(
                    f"{self.address} has a table {min(taken)} that is not slotprice's:"
                    " give the ledger a database or schema of its own"
                )
            else:
                for statement in (*(table.create() for table in TABLES), *INDEXES, *_OWN_TABLES):
                    self.query(statement)
        return FORMAT

    def _upgrade(self, found: int) -> None:
        assert self._session
        with self._session.allowing(_UPGRADE_TIMEOUT_SECONDS):
            self.query("SET LOCAL statement_timeout = 0")
            self.query("SET LOCAL idle_in_transaction_session_timeout = '60 s'")
            rule = _MOVE_THE_RULE if found == 1 else ()
            for statement in (*older.upgrade(found, Table.create), *rule, *_END_OF_UPGRADE):
                self.query(statement)
            begin_journal(self)

    def _disconnect(self) -> None:
        if self._session:
            self._session.close()
            self._session = None


def _offered(leases: list[Row]) -> dict[str, list[str]]:
    """A replica that has lost its broker offers only the markets that none with a broker does."""
    heard = {name for _, markets, has_broker in leases if has_broker for name in markets}
    return {
        replica: [name for name in markets if has_broker or name not in heard]
        for replica, markets, has_broker in leases
    }


def _spread(owners: dict[str, str], leases: dict[str, list[str]]) -> dict[str, str]:
    """An even spread of markets over the live replicas that offer them, with few moves.

    Every replica computes this from the same rows. Where two see different rows, a claim still
    succeeds only for a market that its owner has released or has no lease for.
    """
    offered = {replica: set(markets) for replica, markets in sorted(leases.items())}
    spread = {name: owner for name, owner in owners.items() if name in offered.get(owner, ())}
    load = Counter(spread.values())
    # Ownerless markets first, since placing them may make a move needless.
    for name in sorted(owners, key=lambda name: name in spread):
        able = [replica for replica, markets in offered.items() if name in markets]
        idlest = min(able, key=lambda replica: load[replica], default=None)
        if idlest is None:
            continue
        if name in spread:
            if load[spread[name]] <= load[idlest] + 1:
                continue
            load[spread[name]] -= 1
        spread[name] = idlest
        load[idlest] += 1
    return spread
