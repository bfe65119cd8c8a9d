"""The `seller` field of the retained menu: which ledger sells the market."""

import json
from datetime import datetime
from typing import Literal, NamedTuple, get_args

from daemon.protocol.times import microseconds, timestamp

ClaimState = Literal["claiming", "selling", "stopped"]


# The most that a claim's spans take, with those that it has inherited.
SPANS_BYTES = 9000


class Span(NamedTuple):
    """Some of these servers are booked at some of this time."""

    pool: str  # A digest of the servers' names. Empty if they have only numbers.
    servers: int  # A bit for each, in the order of their names.
    from_us: int
    until_us: int


class Claim(NamedTuple):
    state: ClaimState
    instance: str
    ledger: str  # the same in its backups
    copy: str  # the same only in its replicas
    since_us: int  # when it began to sell
    until_us: int  # when the claim runs out, unless it is posted again
    booked_until_us: int  # when its last booking ends
    sells_from_us: int  # when the last booking of an earlier ledger ends
    bookings: int  # how many it has made, with their changes
    # Where bookings may be months ahead: these cover them, and are used in place of their end.
    booked: tuple[Span, ...] | None = None
    inherited: tuple[Span, ...] = ()  # The same for the bookings of earlier ledgers.


_TEXTS, _TIMES = Claim._fields[:4], [name.removesuffix("_us") for name in Claim._fields[4:8]]


def claim_fields(claim: Claim) -> dict[str, object]:
    """Times that were never set are left out."""
    times = zip(_TIMES, claim[4:8], strict=True)
    texts = dict(zip(_TEXTS, claim[:4], strict=True))
    stamps = {name: timestamp(time_us) for name, time_us in times if time_us}
    spans = {"booked": claim.booked, "inherited": claim.inherited or None}
    listed = {name: span_fields(found) for name, found in spans.items() if found is not None}
    return {**texts, **stamps, "bookings": claim.bookings, **listed}


def parse_claim(menu: bytes) -> Claim | None:
    """None for a menu without a claim, and for anything that is no menu."""
    try:
        fields = json.loads(menu)["seller"]
        state, *names = (fields[name] for name in _TEXTS)
        since, until, booked_until, sells_from = (
            _time_us(fields[name]) if name in fields else 0 for name in _TIMES
        )
        bookings = int(fields["bookings"])
        booked = parse_spans(fields["booked"]) if "booked" in fields else None
        inherited = parse_spans(fields.get("inherited", ()))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    if state not in get_args(ClaimState):
        return None
    instance, ledger, copy = (ascii(name)[1:-1][:160] for name in names)
    times = since, until, booked_until, sells_from
    return Claim(state, instance, ledger, copy, *times, bookings, booked, inherited)


def span_fields(spans: tuple[Span, ...]) -> list[list[str]]:
    return [[each.pool, f"{each.servers:x}", *map(timestamp, each[2:])] for each in spans]


def parse_spans(listed: list[list[str]]) -> tuple[Span, ...]:
    return tuple(
        Span(str(pool)[:16], int(servers, 16), _time_us(since), _time_us(until))
        for pool, servers, since, until in listed
    )


def _time_us(text: str) -> int:
    return microseconds(datetime.fromisoformat(text))
