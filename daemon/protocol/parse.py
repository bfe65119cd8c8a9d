"""Turns a payload into a request, or into the error that names what is wrong with it.

No error repeats any value but the job's id, so a buyer's limits never leave this module.
"""

import hashlib
import json
import re
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import NamedTuple

from daemon.config import Limits, MarketConfig
from daemon.market import Accept, Arrival, Decline, Order, Release, Request
from daemon.market.messages import ErrorCode
from daemon.money import MAX_PRICE, to_micros

_MOST_WHOLE = 10**9
_MOST_ID_DIGITS = 40  # A UUID as a number has 39.
_CONTROL_OR_SURROGATE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_DECIMAL = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?")
# The closing quote is optional so that an unclosed string is passed over once, not searched on.
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]')


def _number(text: str) -> Decimal:
    try:
        return Decimal(text)
    except DecimalException:
        return Decimal("NaN")


# Decimals keep a price exact, and let NaN and 1e999 reach the check that names their field.
_DECODER = json.JSONDecoder(parse_float=_number, parse_int=_number, parse_constant=_number)


class Rejection(NamedTuple):
    """The error for a payload that is no request, with what its sender can know it by."""

    job: str | int | float | None  # as it was sent, valid or not
    code: ErrorCode
    message: str
    request_sha256: str | None = None  # only where there is no job


class _Invalid(Exception):
    pass


def parse_request(
    payload: bytes, limits: Limits, market: MarketConfig | None = None
) -> Request | Rejection:
    """`size` and `delay` are read only where they mean something: older buyers may send either."""
    if len(payload) > limits.payload_bytes:
        message = f"payload: must be at most {limits.payload_bytes} bytes"
        return Rejection(None, "too_large", message, hashlib.sha256(payload).hexdigest())
    fields: dict[str, object] = {}
    try:
        fields = _fields(payload, limits.nesting)
        job = _identifier(fields, "job", limits)
        match fields.get("type"):
            case "arrival":
                return Arrival(job)
            case "accept":
                quote, length = _identifier(fields, "quote", limits), _whole(fields, "length", 1)
                return Accept(job, quote, length, _size(fields, market), _delay(fields, market))
            case "decline":
                return Decline(job)
            case "order":
                length, max_price = _whole(fields, "length", 1), _max_price(fields)
                max_delay = _whole(fields, "max_delay", 0)
                return Order(job, length, max_price, max_delay, _size(fields, market) or 1)
            case "release":
                return Release(job)
        raise _Invalid("type: must be arrival, accept, decline, order or release")
    except _Invalid as error:
        sent = _repeatable(fields.get("job"), limits)
        digest = hashlib.sha256(payload).hexdigest() if sent is None else None
        return Rejection(sent, "invalid_request", str(error), digest)


def is_valid_id(text: str, limits: Limits) -> bool:
    return not _CONTROL_OR_SURROGATE.search(text) and 0 < len(text.encode()) <= limits.id_bytes


def id_rule(name: str, limits: Limits) -> str:
    return f"{name}: must be a string of 1 to {limits.id_bytes} bytes without control characters"


def _repeatable(job: object, limits: Limits) -> str | int | float | None:
    """The id as it was sent, if it is plain and no longer in JSON than a valid id can be."""
    if isinstance(job, Decimal) and job.is_finite() and abs(job.adjusted()) < _MOST_ID_DIGITS:
        return int(job) if job == int(job) else float(job)
    if isinstance(job, str):
        with suppress(UnicodeEncodeError):
            if len(json.dumps(job, ensure_ascii=False).encode()) <= 2 * limits.id_bytes + 2:
                return job
    return None


def _fields(payload: bytes, nesting: int) -> dict[str, object]:
    try:
        text = payload.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise _Invalid("payload: must be UTF-8") from None
    if text.count("[") + text.count("{") > nesting:
        _check_nesting(text, nesting)
    try:
        fields = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _Invalid(f"payload: must be JSON ({error})") from None
    if not isinstance(fields, dict):
        raise _Invalid("payload: must be a JSON object")
    return fields


def _check_nesting(text: str, nesting: int) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.findall(text):
        depth += (token in "[{") - (token in "]}")
        if depth > nesting:
            raise _Invalid(f"payload: must be nested at most {nesting} deep")


def _identifier(fields: dict[str, object], name: str, limits: Limits) -> str:
    value = fields.get(name)
    if not isinstance(value, str) or not is_valid_id(value, limits):
        raise _Invalid(id_rule(name, limits))
    return value


def _size(fields: dict[str, object], market: MarketConfig | None) -> int | None:
    is_given = market and market.sizes and fields.get("size") is not None
    return _whole(fields, "size", 1, "servers") if is_given else None


def _delay(fields: dict[str, object], market: MarketConfig | None) -> int | None:
    is_given = market and market.sells_gaps and fields.get("delay") is not None
    return _whole(fields, "delay", 0) if is_given else None


def _whole(fields: dict[str, object], name: str, least: int, unit: str = "slots") -> int:
    value = fields.get(name)
    if isinstance(value, Decimal) and value.is_finite():
        if value > _MOST_WHOLE:
            raise _Invalid(f"{name}: must be at most {_MOST_WHOLE} {unit}")
        if value >= least and value == int(value):
            return int(value)
    raise _Invalid(f"{name}: must be a whole number of {unit}, {least} or more")


def _max_price(fields: dict[str, object]) -> int:
    value = fields.get("max_price")
    if isinstance(value, str) and _DECIMAL.fullmatch(value):
        value = Decimal(value)
    if isinstance(value, Decimal) and value.is_finite() and 0 <= value <= MAX_PRICE:
        return to_micros(value)
    raise _Invalid(f"max_price: must be a number or decimal string from 0 to {MAX_PRICE}")
