"""What buyers and the operator do, for the simulation and for real daemons alike.

A script is a generator. It yields each request, and is sent the answer. Whoever runs it chooses
the door, and retries.
"""

from decimal import Decimal

from tests.support.auditor.evidence import KINDS
from tests.support.buyer import answer, extend, order, release, status

_MOST_MENUS = 20


def purchase(draw, job, length, value, max_delay, size=1, start_at=None):
    """Orders, or arrives and answers menus. Returns the last reply."""
    date = {"start_at": start_at} if start_at else {}
    if draw.random() < 0.5:
        reply = yield order(job, length, str(value), max_delay, size=size, **date)
    else:
        reply = yield {"type": "arrival", "job": job, **date}
    for menus in range(_MOST_MENUS + 1):
        if reply["type"] == "menu":
            most = value if menus < _MOST_MENUS else -1
            reply = yield answer(reply, length, most, max_delay, size) | date
    _is_sound(reply, *["start_at: must"] * bool(date))
    return reply


def amendments(draw, booking):
    """What a buyer does with a booking, in a market that takes releases."""
    job, length = booking["job"], booking["length"]
    requests = [status(job)] * (draw.random() < 0.1)
    while draw.random() < 0.4:
        length += draw.randint(1, 2)
        requests.append(extend(job, length, str(booking["size"] * draw.randint(1, 40))))
    for request in requests + [release(job)] * (draw.random() < 0.4):
        # Over MQTT, a late answer to an earlier request can pass for this one's.
        _is_sound(
            (yield request), "its booking has", "its booking was", "too late", "start_at: must"
        )


def _is_sound(reply, *allowed_errors):
    is_allowed = reply["type"] != "error" or any(x in reply["message"] for x in allowed_errors)
    assert is_allowed, f"a sound request was refused: {reply}"


def changes_of_terms(draw, client):
    """Limits are set a little above what is owed, so that buyers keep meeting them."""
    fields = {"discount": "0"}
    while True:
        account = (yield {"type": "set-client", "client": client, **fields})["account"]
        owed = max(0, *(-Decimal(amount) for amount in account["balances"].values()))
        limit = draw.choice([None, "0", *[str(owed + draw.randint(0, 60))] * 4])
        fields = {
            "credit_limit": limit,
            "discount": draw.choice(["0", "10", "33.33", "100"]),
            "suspended": not account["suspended"] and draw.random() < 0.3,
        }
        del fields[draw.choice(["credit_limit", "discount"])]


def bookkeeping(draw, log, clients, currencies, prefix="ref"):
    """Pays, credits, refunds and cancels. Some references are used again, rightly or wrongly."""
    while True:
        kind = draw.choice(["payment", "credit", "refund", "refund", "cancel", "again"])
        money = {"amount": f"{draw.uniform(0.5, 12):.2f}", "id": f"{prefix}-{len(log.commands)}"}
        booked = [each.key for each in log.replies[-30:] if each.fields["type"] in KINDS]
        earlier = [each.fields for each in log.commands[-10:] if "id" in each.fields]
        if kind == "again" and earlier:
            command = draw.choice(earlier) | draw.choice([{}, {}, {"amount": money["amount"]}])
        elif kind in ("refund", "cancel") and booked:
            job = dict(zip(("market", "client", "job"), draw.choice(booked[-4:]), strict=True))
            rule = {"refund": draw.choice(["all", "unused", "none", money["amount"]])}
            command = {"type": kind, **job, **(money if kind == "refund" else rule)}
        else:
            command = {
                "type": "credit" if kind == "credit" else "payment",
                "client": draw.choice(clients),
                "currency": draw.choice(currencies),
                "reverse": draw.random() < 0.1,
                **money,
            }
        reply = yield command
        assert reply.get("code") in (None, "conflict"), f"a sound command was refused: {reply}"
