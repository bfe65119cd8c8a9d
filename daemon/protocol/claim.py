"""The `seller` field of the retained menu: which ledger sells the market."""

import json
from datetime import datetime
from typing import Literal, NamedTuple, get_args

from daemon.protocol.times import microseconds, timestamp

ClaimState = Literal["claiming", "selling", "stopped"]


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


_TEXTS, _TIMES = Claim._fields[:4], [name.removesuffix("_us") for name in Claim._fields[4:8]]


def claim_fields(claim: Claim) -> dict[str, object]:
    """Times that were never set are left out."""
    times = zip(_TIMES, claim[4:8], strict=True)
    texts = dict(zip(_TEXTS, claim[:4], strict=True))
    stamps = {name: timestamp(time_us) for name, time_us in times if time_us}
    return {**texts, **stamps, "bookings": claim.bookings}


def parse_claim(menu: bytes) -> Claim | None:
    """None for a menu without a claim, and for anything that is no menu."""
    try:
        fields = json.loads(menu)["seller"]
        state, *names = (fields[name] for name in _TEXTS)
        since, until, booked_until, sells_from = (
            microseconds(datetime.fromisoformat(fields[name])) if name in fields else 0
            for name in _TIMES
        )
        bookings = int(fields["bookings"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None
    if state not in get_args(ClaimState):
        return None
    instance, ledger, copy = (ascii(name)[1:-1][:160] for name in names)
    return Claim(state, instance, ledger, copy, since, until, booked_until, sells_from, bookings)
