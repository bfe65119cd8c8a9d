"""No charge passes a credit limit, a suspension or a pause.

A command takes effect somewhere between its first sending and its answer, and so does a request.
Where the two overlap, the terms on either side are allowed. The operator must not send one
command on a client's terms, or on a market's pause, before the last one is answered.
"""

from bisect import bisect
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from tests.support.auditor.journal import paired, running_balances


class Terms(NamedTuple):
    credit_limit: Decimal | None = None
    discount: Decimal = Decimal(0)
    suspended: bool = False


def check_terms(log, books, records):
    balances = running_balances(books.entries)
    for record, entry in paired(records, books.entries):
        if entry["kind"] == "charge":
            # A quote that is open stands through a pause.
            since = _first_asked(log, record, "arrival", "order", "accept")
            pauses = _pauses(log, record.key[0], since, record.heard)
            assert not all(pauses), f"sold in a paused market: {record.key}"
            allowed = [each for each in possible_terms(log, record) if not each.suspended]
            assert allowed, f"sold to a suspended client: {record.key}"
            owed = -balances[entry["client"], entry["number"]][entry["currency"]]
            is_within = any(x.credit_limit is None or owed <= x.credit_limit for x in allowed)
            assert is_within or not record.charge, f"a credit limit was passed: {entry}"
    for key, reply, moment in log.replies:
        if (reason := reply.get("reason")) in ("account", "credit", "paused"):
            span = log.asked[key][0].moment, moment
            terms = _terms(log, key[1], *span)
            causes = {
                "account": (each.suspended for each in terms),
                "credit": (each.credit_limit is not None for each in terms),
                "paused": _pauses(log, key[0], *span),
            }
            assert any(causes[reason]), f"declined for {reason} without cause: {key}"


def possible_terms(log, record):
    """Those under which a sale or an extension may have been made."""
    return _terms(log, record.key[1], _first_asked(log, record, "order", "accept"), record.heard)


def _first_asked(log, record, *kinds_for_a_sale):
    kinds = ("extend",) if record.kind == "extended" else kinds_for_a_sale
    return min(each.moment for each in log.asked[record.key] if each.fields["type"] in kinds)


def _terms(log, client, since, until):
    return _possible(*_history_of_terms(log, client), since, until)


def _pauses(log, market, since, until):
    return _possible(*_history_of_pauses(log, market), since, until)


@lru_cache(maxsize=8)
def _history_of_terms(log, client):
    commands, states = log.commands_named("set-client", client=client), [Terms()]
    for command in commands:
        given = {name: command.fields[name] for name in Terms._fields if name in command.fields}
        exact = {name: Decimal(value) for name, value in given.items() if isinstance(value, str)}
        states.append(states[-1]._replace(**given | exact))
    return states, commands


@lru_cache(maxsize=8)
def _history_of_pauses(log, market):
    commands = log.commands_named("pause", "resume", market=market)
    return [False, *(command.fields["type"] == "pause" for command in commands)], commands


def _possible(states, commands, since, until):
    """`states` has the one before any command, and the one after each."""
    first = bisect(commands, since, key=lambda command: command.answered)
    return states[first : 1 + bisect(commands, until, key=lambda command: command.moment)]
