"""The kinds of field that requests have. No error repeats the value that it refuses."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from daemon.config import Limits
from daemon.money import MAX_PRICE, format_money, to_micros
from daemon.protocol.times import microseconds, timestamp

MOST_WHOLE = 10**9
# Stands for a malformed value in a field that only some markets read.
UNREADABLE = -1

_CONTROL_OR_SURROGATE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_DECIMAL = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?")
_MOST_TEXT = 500


def is_valid_id(text: str, limits: Limits) -> bool:
    return not _CONTROL_OR_SURROGATE.search(text) and 0 < len(text.encode()) <= limits.id_bytes


def id_rule(limits: Limits) -> str:
    return f"must be a string of 1 to {limits.id_bytes} bytes without control characters"


def whole_rule(unit: str, least: int) -> str:
    return f"must be a whole number of {unit}, {least} or more"


def first_fault(error: ValidationError) -> str:
    """The field at fault, and its rule."""
    fault = error.errors(include_input=False)[0]
    field = ".".join(map(str, fault["loc"])).encode(errors="replace").decode()[:80]
    if fault["type"] in ("missing", "extra_forbidden"):
        return f"{field}: {'missing' if fault['type'] == 'missing' else 'unknown field'}"
    rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{field}: {rule}" if field else rule


def field_of(check: Callable[..., Any], **schema: object) -> tuple[PlainValidator, WithJsonSchema]:
    return PlainValidator(check), WithJsonSchema(dict(schema))


def _identifier(value: object, info: ValidationInfo) -> str:
    limits = info.context or Limits()
    if not isinstance(value, str) or not is_valid_id(value, limits):
        raise ValueError(id_rule(limits))
    return value


def _client(value: object, info: ValidationInfo) -> str:
    if set(name := _identifier(value, info)) & set("/+#"):
        raise ValueError("must not have /, + or #, since it is also part of an MQTT topic")
    return name


def _text(value: object) -> str:
    if not isinstance(value, str) or len(value) > _MOST_TEXT or _CONTROL_OR_SURROGATE.search(value):
        raise ValueError(f"must be one line of at most {_MOST_TEXT} characters")
    return value


def _whole(unit: str, least: int, *, is_optional: bool = False) -> tuple[object, object]:
    def check(value: object) -> int:
        if type(value) in (Decimal, int) and (number := Decimal(value)).is_finite():  # type: ignore[arg-type]
            if number > MOST_WHOLE:
                raise ValueError(f"must be at most {MOST_WHOLE} {unit}")
            if number >= least and number == int(number):
                return int(number)
        raise ValueError(whole_rule(unit, least))

    def check_later(value: object) -> int | None:
        with suppress(ValueError):
            return None if value is None else check(value)
        return UNREADABLE

    schema = {"type": "integer", "minimum": least, "maximum": MOST_WHOLE}
    return field_of(check_later if is_optional else check, **schema)


def micros_of(value: object) -> int:
    if isinstance(value, str) and _DECIMAL.fullmatch(value):
        value = Decimal(value)
    if isinstance(value, Decimal) and value.is_finite() and 0 <= value <= MAX_PRICE:
        return to_micros(value)
    raise ValueError(f"must be a number or decimal string from 0 to {MAX_PRICE}")


def _time_us(value: object) -> int | None:
    if value is None:
        return None
    with suppress(AttributeError, ValueError, OverflowError):
        moment = datetime.fromisoformat(value.upper())  # type: ignore[attr-defined]
        if moment.tzinfo and 1970 < moment.year < 9999:
            return microseconds(moment)
    raise ValueError("must be a time with its zone, such as 2026-03-10T09:00:00+01:00")


_ID: dict[str, Any] = {"type": "string", "minLength": 1, "maxLength": Limits().id_bytes}
MONEY_SCHEMA: dict[str, Any] = {
    "anyOf": [
        {"type": "string", "pattern": r"^[0-9]{1,9}(\.[0-9]{1,6})?$"},
        {"type": "number", "minimum": 0, "maximum": int(MAX_PRICE)},
    ]
}

Id = Annotated[str, *field_of(_identifier, **_ID)]
ClientName = Annotated[str, *field_of(_client, **_ID, pattern="^[^/+#]*$")]
Text = Annotated[str, *field_of(_text, type="string", maxLength=_MOST_TEXT)]
Length = Annotated[int, *_whole("slots", 1)]
Delay = Annotated[int, *_whole("slots", 0)]
OptionalSize = Annotated[int | None, *_whole("servers", 1, is_optional=True)]
OptionalDelay = Annotated[int | None, *_whole("slots", 0, is_optional=True)]
Micros = Annotated[int, *field_of(micros_of, **MONEY_SCHEMA), PlainSerializer(format_money)]
TimeUs = Annotated[
    int | None,
    *field_of(_time_us, type="string", format="date-time"),
    PlainSerializer(timestamp, when_used="unless-none"),
]
