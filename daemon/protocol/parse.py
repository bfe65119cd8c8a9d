"""Turns a payload into a request, or into the error that names what is wrong with it.

No error repeats any value but the job's id, so a buyer's limits never leave this module.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import NamedTuple

from pydantic import ValidationError

from daemon.config import Limits
from daemon.market import Request
from daemon.market.messages import AccessCode, ErrorCode
from daemon.protocol.fields import first_fault, id_rule, is_valid_id
from daemon.protocol.requests import BODIES, Inquiry, Look

_MOST_ID_DIGITS = 40  # A UUID as a number has 39.
# The closing quote is optional so that an unclosed string is passed over once, not searched on.
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]')
# A field that is missing gets the error that states its rule.
_BLANKS = {
    kind: {name: None for name, field in body.model_fields.items() if field.is_required()}
    for kind, body in BODIES.items()
}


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
    code: ErrorCode | AccessCode
    message: str
    request_sha256: str | None = None  # only where there is no job


class Unreadable(Exception):
    pass


def parse_request(
    payload: bytes, limits: Limits, given: Mapping[str, str] | None = None
) -> Request | Look | Inquiry | Rejection:
    """`given` holds the `type` and `job` that a route has named. A body may only repeat them."""
    if len(payload) > limits.payload_bytes:
        message = f"payload: must be at most {limits.payload_bytes} bytes"
        return Rejection(None, "too_large", message, hashlib.sha256(payload).hexdigest())
    fields: dict[str, object] = dict(given or ())
    try:
        fields |= parse_object(payload, limits.nesting) if payload or not given else {}
        for name, value in (given or {}).items():
            if fields[name] != value:
                fields[name] = value
                raise Unreadable(f"{name}: must be left out, or be the one that the route names")
        return _request(fields, limits)
    except Unreadable as error:
        sent = _repeatable(fields.get("job"), limits)
        digest = hashlib.sha256(payload).hexdigest() if sent is None else None
        return Rejection(sent, "invalid_request", str(error), digest)


def _request(fields: dict[str, object], limits: Limits) -> Request | Look | Inquiry:
    job, kind = fields.get("job"), fields.get("type")
    if not isinstance(job, str) or not is_valid_id(job, limits):
        raise Unreadable(f"job: {id_rule(limits)}")
    if not isinstance(kind, str) or kind not in BODIES:
        raise Unreadable(f"type: must be one of {', '.join(BODIES)}")
    try:
        return BODIES[kind].model_validate(_BLANKS[kind] | fields, context=limits).request(job)
    except ValidationError as error:
        raise Unreadable(first_fault(error)) from None


def _repeatable(job: object, limits: Limits) -> str | int | float | None:
    """The job's id as it was sent, if it is simple and short enough to repeat in an error."""
    if isinstance(job, Decimal) and job.is_finite() and abs(job.adjusted()) < _MOST_ID_DIGITS:
        return int(job) if job == int(job) else float(job)
    if isinstance(job, str):
        with suppress(UnicodeEncodeError):
            if len(json.dumps(job, ensure_ascii=False).encode()) <= 2 * limits.id_bytes + 2:
                return job
    return None


def parse_object(payload: bytes, nesting: int) -> dict[str, object]:
    try:
        text = payload.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise Unreadable("payload: must be UTF-8") from None
    if text.count("[") + text.count("{") > nesting:
        _check_nesting(text, nesting)
    try:
        fields = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise Unreadable(f"payload: must be JSON ({error})") from None
    if not isinstance(fields, dict):
        raise Unreadable("payload: must be a JSON object")
    return fields


def _check_nesting(text: str, nesting: int) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.findall(text):
        depth += (token in "[{") - (token in "]}")
        if depth > nesting:
            raise Unreadable(f"payload: must be nested at most {nesting} deep")
