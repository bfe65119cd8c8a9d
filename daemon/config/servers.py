"""A market's servers by name, and their outages."""

from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from daemon.config.fields import Count, Name, Section, decoded
from daemon.market.rules import NEVER_US

KEEP_LISTED = "If you removed it, put it back until its bookings are moved or cancelled"
_EPOCH = datetime.fromtimestamp(0, UTC)


def _as_list(value: object) -> list[object] | None:
    value = decoded(value)
    return list(value) if isinstance(value, list | tuple) else None


def _count(value: object) -> object:
    names = _as_list(value)
    if names is None and isinstance(value, str) and not value.strip().isdecimal():
        raise ValueError('must be a number, or a list of names such as ["gpu-01", "gpu-02"]')
    if names == []:
        raise ValueError("must name at least one server")
    return value if names is None else len(names)


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{name} is listed twice")
    return names


def _names_or_numbers(value: object) -> tuple[object, ...]:
    servers = _as_list(value)
    if not servers or any(type(each) not in (str, int) for each in servers):
        raise ValueError('must list the servers by name or number, such as ["gpu-01"] or [0, 1]')
    return tuple(servers)


def _with_zone(value: object) -> datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value)
    if not isinstance(value, datetime) or value.tzinfo is None:
        raise ValueError(
            "must be a date and time with its zone, such as 2026-03-01T06:00:00Z or"
            " 2026-03-01T07:00:00+01:00"
        )
    if not 1970 <= value.year < 9999:
        raise ValueError("must be in the years 1970 to 9998")
    return value


# The key `servers` gives both.
ServerCount = Annotated[Count, BeforeValidator(_count)]
ServerNames = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda value: _as_list(value) or ()),
    AfterValidator(_distinct),
]
_Moment = Annotated[datetime, BeforeValidator(_with_zone)]


class OutageConfig(Section):
    servers: Annotated[tuple[str | int, ...], BeforeValidator(_names_or_numbers)]
    since: _Moment | None = Field(None, alias="from")
    until: _Moment | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError(
                f"until ({self.until.isoformat()}) must be after from ({self.since.isoformat()})"
            )
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        return {"from" if key == "since" else key: value for key, value in dump(self).items()}

    @property
    def from_us(self) -> int:
        return (self.since - _EPOCH) // timedelta(microseconds=1) if self.since else 0

    @property
    def until_us(self) -> int:
        return (self.until - _EPOCH) // timedelta(microseconds=1) if self.until else NEVER_US
