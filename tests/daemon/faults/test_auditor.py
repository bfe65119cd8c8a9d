"""A short, sound history, and each way to spoil it that no planted bug shows."""

from datetime import datetime, timedelta

import pytest

from tests.support.auditor import audit
from tests.support.auditor.evidence import Books, Log, Outage, Sighting
from tests.support.buyer import extend, order, release


def at(minute):
    return f"2026-01-05T10:{minute:02}:00Z"


def record(number, kind, job, servers, end=5, **more):
    times = {"start": at(3), "end": at(end), "length": 2}
    held = {"server": servers[0], "servers": servers, "size": len(servers)}
    sale = {"job": job, "price": "7", "currency": "USD", "client": "acme"}
    return {"type": kind, "number": number, **times, **held, **sale, **more}


def row(last):
    state = last["type"] if last["type"] in ("released", "cancelled") else "booked"
    stored = {"state": state, "market": "gpu", "sold_at": at(0), "changed_at": at(2)}
    return last | stored | {"server": " ".join(map(str, last["servers"]))}


def entry(number, kind, cause, amount, job=None, ref=None):
    about = {"client": "acme", "market": job and "gpu", "job": job, "id": ref, "time": at(0)}
    money = {"kind": kind, "cause": cause, "amount": amount, "currency": "USD"}
    return {"number": number, **about, **money}


def asks(**limits):
    return [order(job, 2, **{"max_price": "9", **limits}) for job in "jklm"]


def but(items, index, **fields):
    return [*items[:index], items[index] | fields, *items[index + 1 :]]


SOLD = [record(n + 1, "booked", job, [0, 1] if n == 0 else [n + 1]) for n, job in enumerate("jklm")]
RECORDS = [
    *SOLD,
    MOVED := record(5, "moved", "j", [1, 5]),
    CANCELLED := record(6, "cancelled", "k", [2], end=3, refund="7", cause="outage"),
    RELEASED := record(7, "released", "l", [3], end=4),
    EXTENDED := record(8, "extended", "j", [1, 5], end=6, length=3, price="10", extra="3"),
    record(9, "cancelled", "m", [4], end=4, refund="3.5", cause="operator"),
]
ROWS = [row(EXTENDED), row(CANCELLED), row(RELEASED), row(RECORDS[-1])]
ENTRIES = [
    *(entry(n + 1, "charge", "sale", "-7", job) for n, job in enumerate("jklm")),
    entry(5, "refund", "outage", "7", "k"),
    entry(6, "charge", "extension", "-3", "j"),
    entry(7, "refund", "operator", "3.5", "m"),
    entry(8, "payment", "operator", "5", ref="wire-1"),
]
ACCOUNT = {"client": "acme", "balances": {"USD": "-15.5"}}
OWED = {"client": "acme", "currency": "USD", "bookings": 4, "charges": 31, "refunds": "10.5"}
OWED["due"] = "15.5"
AMENDMENTS = [release("l"), extend("j", 3, "3")]
CANCEL = {"type": "cancel", "market": "gpu", "client": "acme", "job": "m", "refund": "unused"}
PAYMENT = {"type": "payment", "client": "acme", "amount": "5", "id": "wire-1"}
PAID = {"account": ACCOUNT, "entry": ENTRIES[-1]}
SOUND = {
    "limit": "28",
    "sent": [*asks(), *AMENDMENTS],
    "replies": RECORDS,
    "stream": RECORDS,
    "commands": [(CANCEL, RECORDS[-1]), (PAYMENT, PAID)],
    "outages": [({0, 2}, range(6, 10))],
    "rows": ROWS,
    "statement": [OWED],
    "entries": ENTRIES,
    "accounts": [ACCOUNT],
    "free_cancel": {"gpu": timedelta(minutes=2)},
}


def audit_story(limit, sent, replies, stream, commands, outages, **books):
    log = Log()
    terms = log.note_command({"type": "set-client", "client": "acme", "credit_limit": limit})
    log.note_answer(terms, {"entry": None})
    for request in sent:
        log.note_request("gpu", "acme", request)
    for reply in replies:
        log.note_reply("gpu", "acme", reply)
    for each in stream:
        log.note_record("gpu", each)
    for command, answer in commands:
        log.note_answer(log.note_command(command), answer)
    for servers, numbers in outages:
        log.outages.append(outage := Outage("gpu", servers))
        log.sightings.append(Sighting(outage, numbers, *[datetime.fromisoformat(at(0))] * 2))
    audit(log, Books(**books))


def with_record(index, **fields):
    """As if the daemon had stored and said that throughout."""
    records = but(RECORDS, index, **fields)
    last = {each["job"]: row(each) for each in records}
    return {"replies": records, "stream": records, "rows": list(last.values())}


DECLINED = {"type": "declined", "job": "other"}
SPOILT = [
    ({"rows": ROWS[1:]}, "streamed, not sold"),
    ({"replies": [*RECORDS, record(0, "booked", "other", [7])]}, "was lost"),
    ({"rows": [*ROWS, ROWS[0]]}, "charged twice"),
    ({"rows": but(ROWS, 0, price="8")}, "the ledger differs"),
    ({"rows": [*ROWS, row(record(0, "booked", "other", [2, 5]))]}, "sold twice"),
    ({"stream": []}, "never reached"),
    ({"stream": [*SOLD, *RECORDS[5:]]}, "never reached the bookings topic: gpu 5"),
    ({"stream": [*RECORDS, RELEASED | {"number": 5}]}, "two records have one number"),
    ({"stream": [*RECORDS, RELEASED | {"number": 10}]}, "after it was released"),
    ({"replies": [*RECORDS, {"type": "declined", "job": "j"}]}, "declined, yet"),
    ({"replies": SOLD}, "its buyer was not told"),
    ({"replies": [*RECORDS, record(0, "booked", "j", [5, 6])]}, "no true state"),
    (with_record(7, servers=[1, 6]), "extended, and changed besides"),
    (with_record(7, end=at(7)), "extended, and changed besides"),
    ({"sent": AMENDMENTS}, "booked on terms"),
    ({"sent": [*asks(max_price="6"), *AMENDMENTS]}, "booked on terms"),
    ({"sent": [*asks(size=3), *AMENDMENTS]}, "booked on terms"),
    ({"sent": [*asks(start_at=at(4)), *AMENDMENTS]}, "booked on terms"),
    ({"sent": [*asks(start_at=at(1), max_delay=1), *AMENDMENTS]}, "booked on terms"),
    ({"sent": [*asks(), release("l"), extend("j", 3, "2")]}, "extended on terms"),
    ({"sent": [*asks(), extend("j", 3)]}, "released unasked"),
    (with_record(6, refund="7"), "released with a refund of 7"),
    ({"free_cancel": {"gpu": timedelta(minutes=1)}}, "released with a refund of 0"),
    ({"commands": [(PAYMENT, PAID)]}, "cancelled unasked"),
    ({"commands": [(CANCEL | {"refund": "all"}, {})]}, "cancelled with a refund of 3.5"),
    (with_record(5, refund="0"), "cancelled with a refund of 0"),
    ({"outages": []}, "moved with no outage"),
    ({"outages": [({0}, range(6, 10))]}, "cancelled with no outage"),
    ({"outages": [({0, 2}, range(5, 10))]}, "held on a server that is out"),
    ({"outages": [*SOUND["outages"], ({5}, range(4, 6))]}, "moved on a server that is out"),
    ({"replies": [*RECORDS, MOVED | {"cancel_at": at(4)}]}, "never planned"),
    ({"entries": but(ENTRIES, 5, amount="-4")}, "not what its buyer was told"),
    ({"entries": but(ENTRIES, 4, amount="8")}, "beyond its charge"),
    ({"entries": [*ENTRIES, ENTRIES[-1] | {"number": 9}]}, "counts twice"),
    ({"entries": ENTRIES[:-1]}, "not posted"),
    ({"commands": [(CANCEL, {}), (PAYMENT, {"type": "error"})]}, "never confirmed"),
    ({"entries": but(ENTRIES, 0, time=at(1))}, "run backwards"),
    ({"entries": but(ENTRIES, 0, number=0)}, "an entry is missing"),
    ({"accounts": []}, "a balance is not"),
    ({"statement": [OWED | {"due": 21}]}, "the statement is not"),
    ({"statement": []}, "the statement is not"),
    ({"limit": "27.99"}, "a credit limit was passed"),
    (
        {
            "sent": [*SOUND["sent"], order("other")],
            "replies": [*RECORDS, DECLINED | {"reason": "account"}],
        },
        "declined for account without cause",
    ),
]


@pytest.mark.parametrize(("change", "verdict"), SPOILT, ids=[verdict for _, verdict in SPOILT])
def test_the_auditor_notices_each_broken_promise(change, verdict):
    audit_story(**SOUND)
    with pytest.raises(AssertionError, match=verdict):
        audit_story(**SOUND | change)
