from datetime import datetime

import pytest

from tests.support.auditor import Outage, audit
from tests.support.buyer import order, release


def at(minute):
    return f"2026-01-05T10:{minute:02}:00Z"


def record(number, kind, job, servers, end=5, **more):
    times = {"start": at(3), "end": at(end), "length": 2}
    held = {"server": servers[0], "servers": servers, "size": len(servers)}
    sale = {"job": job, "price": "7", "currency": "USD", "client": "alice"}
    return {"type": kind, "number": number, **times, **held, **sale, **more}


def row(last):
    stored = {"state": last["type"].replace("moved", "booked"), "market": "gpu"}
    return last | stored | {"server": " ".join(map(str, last["servers"]))}


def alices(*messages):
    return [("gpu", "alice", message) for message in messages]


def outage(servers, numbers):
    return Outage("gpu", servers, *map(datetime.fromisoformat, (at(0), at(9))), numbers)


def asks(**limits):
    return [order(job, 2, **{"max_price": "9", **limits}) for job in "jkl"]


SOLD = [
    record(1, "booked", "j", [0, 1]),
    record(2, "booked", "k", [2]),
    record(3, "booked", "l", [3]),
]
MOVED = record(4, "moved", "j", [1, 4])
CANCELLED = record(5, "cancelled", "k", [2], end=3, refund="7")
RELEASED = record(6, "released", "l", [3], end=4)
RECORDS = [*SOLD, MOVED, CANCELLED, RELEASED]
ROWS = [row(MOVED), row(CANCELLED), row(RELEASED)]
OWED = {"client": "alice", "currency": "USD", "bookings": 3, "charges": 21, "refunds": 7, "due": 14}
SOUND = {
    "rows": ROWS,
    "statement": [OWED],
    "sent": alices(*asks(), release("l")),
    "replies": alices(*RECORDS),
    "stream": alices(*RECORDS),
    "outages": [outage({0, 2}, range(5, 7))],
}
UNREFUNDED = CANCELLED | {"refund": "0"}


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"rows": ROWS[1:]}, "was lost"),
        ({"rows": [*ROWS, ROWS[0]]}, "charged twice"),
        ({"rows": [ROWS[0] | {"price": "8"}, *ROWS[1:]]}, "booking changed"),
        ({"rows": [*ROWS, row(record(7, "booked", "m", [2, 4]))]}, "sold twice"),
        ({"rows": ROWS[1:], "replies": []}, "streamed, not sold"),
        ({"stream": []}, "never reached"),
        ({"stream": alices(*SOLD, CANCELLED, RELEASED)}, "never reached the bookings topic: gpu 4"),
        ({"stream": alices(*RECORDS[:-1])}, "its last change never reached"),
        ({"stream": alices(*RECORDS, RELEASED | {"number": 5})}, "two records have one number"),
        ({"stream": alices(*RECORDS, RELEASED | {"number": 7})}, "after it was released"),
        ({"sent": [("gpu", "mallory", request) for request in asks()]}, "never agreed"),
        ({"sent": alices(*asks(max_price="6"))}, "never agreed"),
        ({"sent": alices(*asks(size=3))}, "never agreed"),
        ({"sent": alices(*asks())}, "released unasked"),
        ({"replies": alices({"type": "declined", "job": "j"})}, "declined, yet"),
        ({"replies": alices(*SOLD)}, "its buyer was not told"),
        ({"replies": alices(*RECORDS, record(0, "booked", "j", [5, 6]))}, "no true state"),
        ({"outages": []}, "moved with no outage"),
        ({"outages": [outage({0, 2}, range(4, 7))]}, "held on a server that is out"),
        ({"outages": [outage({0, 2}, range(5, 7)), outage({4}, range(3, 5))]}, "that is out"),
        (
            {
                "rows": [ROWS[0], row(UNREFUNDED), ROWS[2]],
                "stream": alices(*SOLD, MOVED, UNREFUNDED, RELEASED),
            },
            "cancelled with a refund of 0",
        ),
        ({"statement": [OWED | {"due": 21}]}, "the statement is not"),
        ({"statement": []}, "the statement is not"),
    ],
)
def test_the_auditor_notices_each_broken_promise(change, verdict):
    audit(**SOUND)
    with pytest.raises(AssertionError, match=verdict):
        audit(**SOUND | change)
