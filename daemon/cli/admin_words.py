"""What `slotprice admin` lists, for people."""

import json
import time
from collections.abc import Iterator, Sequence

from daemon.buyer.account_words import account_lines, booking_table
from daemon.buyer.door import Message
from daemon.buyer.times import clock
from daemon.buyer.words import amount, columns
from daemon.wording import counted, some_of


def client_table(accounts: Sequence[Message]) -> Iterator[str]:
    rows = [("Client", "Balance", "Credit limit", "Discount", "State")]
    for each in accounts:
        balances = ", ".join(amount(sum_, currency) for currency, sum_ in each["balances"].items())
        limit = "prepaid" if each["credit_limit"] == "0" else each["credit_limit"] or "none"
        state = "suspended" if each["suspended"] else "open" if each["opened"] else "no account"
        rows.append((each["client"], balances, limit, f"{each['discount']}%", state))
    return columns(rows, right=rows[0][1:4])


def client_lines(account: Message, entries: Sequence[Message]) -> Iterator[str]:
    yield from account_lines(account)
    for token in account["tokens"]:
        yield f"Token {token['id']}, made at {clock(token['made_at'])}."
    if not account["tokens"]:
        yield "It has no token."
    if not entries:
        return
    yield "Its latest entries:"
    rows = [("Time", "Kind", "Amount", "Job", "Reference", "Reason")]
    for each in entries:
        what = each["kind"], amount(each["amount"], each["currency"]), each["job"] or ""
        rows.append((clock(each["time"]), *what, each["id"] or "", each["reason"]))
    yield from columns(rows, right={"Amount"})


def block_lines(servers: Message) -> Iterator[str]:
    if not servers["blocks"]:
        yield f"The market {servers['market']} has no blocks. Outages in its config are not listed."
        return
    rows = [("Block", "Servers", "From", "Until", "By", "Reason")]
    for each in servers["blocks"]:
        until = clock(each["until"]) if each["until"] else "unblocked"
        times = clock(each["from"]), until
        rows.append((each["id"], some_of(each["servers"]), *times, each["source"], each["reason"]))
    yield from columns(rows)


def affected_lines(servers: Message) -> Iterator[str]:
    verb = "would affect" if servers["dry_run"] else "affects"
    if affected := servers["affected"]:
        yield f"It {verb} {counted(len(affected), 'booking')}:"
        yield from booking_table(affected, time.time(), with_client=True)
    else:
        yield f"It {verb} no booking."


def action_table(actions: Sequence[Message]) -> Iterator[str]:
    rows = [("Time", "Author", "Command", "Details", "Reason")]
    for each in actions:
        details = " ".join(
            f"{name}={_plain(value)}"
            for name, value in each["fields"].items()
            if name != "reason" and (value or name in ("credit_limit", "suspended"))
        )
        who = clock(each["time"]), each["author"], each["command"]
        rows.append((*who, details, each["fields"].get("reason", "")))
    return columns(rows)


def _plain(value: object) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return value if isinstance(value, str) else "none" if value is None else json.dumps(value)
