"""The `[billing]` section."""

from decimal import Decimal
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from daemon.config.fields import Percent, Section

_Text = Annotated[str, Field(max_length=2000)]


class BillingConfig(Section):
    require_account: bool = False
    time_zone: str = "UTC"
    # These are printed on invoices.
    name: _Text = ""
    address: _Text = ""
    tax_rate: Percent = Decimal(0)
    tax_name: _Text = "Tax"
    tax_id: _Text = ""
    note: _Text = ""

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Berlin or UTC") from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)
