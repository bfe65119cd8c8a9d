"""Microseconds since the Unix epoch, to and from the times on the wire."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from daemon.market.rules import SECOND_US

_EPOCH = datetime.fromtimestamp(0, UTC)


@lru_cache(maxsize=256)
def timestamp(time_us: int) -> str:
    """RFC 3339 in UTC, exact, with a fraction only where there is one."""
    spec = (
        "microseconds" if time_us % 1000 else "milliseconds" if time_us % SECOND_US else "seconds"
    )
    return (_EPOCH + timedelta(microseconds=time_us)).isoformat("T", spec).replace("+00:00", "Z")


def microseconds(moment: datetime) -> int:
    return (moment.astimezone(UTC) - _EPOCH) // timedelta(microseconds=1)
