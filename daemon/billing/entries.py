"""The journal: every movement of money is one signed entry, and a balance is their sum."""

import json
from typing import Literal, NamedTuple

from daemon.market import Booking, Change
from daemon.market.messages import Pricing

EntryKind = Literal["charge", "refund", "credit", "payment"]
EntryCause = Literal["sale", "extension", "free_cancel", "outage", "failure", "operator"]


class Entry(NamedTuple):
    client: str
    number: int  # A client's entries count from 1 without gaps. It is 0 until the entry is posted.
    time_us: int
    kind: EntryKind
    cause: EntryCause
    currency: str
    amount_micros: int  # A charge is negative, so a negative balance is owed.
    market: str = ""
    job: str = ""
    # The servers and the time that were sold, or that a cancellation took back.
    size: int = 0
    start_us: int = 0
    end_us: int = 0
    ref: str = ""  # The operator's own id for it.
    author: str = ""
    reason: str = ""
    basis: str = ""  # For a charge, how its price came about, as JSON.

    @property
    def server_us(self) -> int:
        return self.size * (self.end_us - self.start_us)


def entry_for(record: Booking | Change, market: str, slot_us: int, currency: str) -> Entry | None:
    """None if the record neither moves money nor cancels time."""
    before, after = (None, record) if isinstance(record, Booking) else record
    kind: EntryKind = "charge"
    cause: EntryCause
    if before is None:
        cause, amount, slots = "sale", -after.price_micros, (after.start_slot, after.end_slot)
    elif after.length != before.length:
        cause, amount = "extension", before.price_micros - after.price_micros
        slots = before.end_slot, after.end_slot
    else:
        kind, amount = "refund", after.refund_micros - before.refund_micros
        slots = after.end_slot, before.end_slot
        if after.state == before.state:
            cause, slots = "operator", (0, 0)
        else:
            cause = after.cause or "free_cancel"
        if not amount and Change(before, after).kind != "cancelled":
            return None
    # The buyer is the author of what it asked for, and the daemon of what an outage did.
    author = after.client if cause in ("sale", "extension", "free_cancel") else "slotprice"
    held = after.size, slots[0] * slot_us, slots[1] * slot_us
    money = kind, cause, currency, amount
    return Entry(after.client, 0, 0, *money, market, after.job, *held, author=author)


def basis_of(pricing: Pricing, today_per_hour_micros: int | None, slurm_account: str = "") -> str:
    fields = {**pricing._asdict(), "today_per_hour_micros": today_per_hour_micros}
    fields["slurm_account"] = slurm_account or None
    known = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(known, separators=(",", ":"))
