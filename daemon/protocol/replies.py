"""The shape of each reply's JSON. The API's schema is made from these."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # Before Python 3.12, pydantic needs this one.

from daemon.billing.entries import EntryCause, EntryKind
from daemon.market.messages import (
    AccessCode,
    BookingState,
    CancelCause,
    ChangeKind,
    DeclineReason,
    ErrorCode,
)

Money = Annotated[str, Field(pattern=r"^-?[0-9]+(\.[0-9]{1,6})?$")]
Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


class Error(TypedDict):
    type: Literal["error"]
    job: str | int | float | None
    code: ErrorCode | AccessCode
    message: str
    request_sha256: NotRequired[str]


class Price(TypedDict):
    length: int
    price: Money


class Offer(TypedDict):
    size: int
    start: Time
    delay: int
    prices: list[Price]


class Menu(TypedDict):
    """Its prices are before the client's `discount`, which is in percent."""

    type: Literal["menu"]
    job: NotRequired[str]
    quote: NotRequired[str]
    start: Time
    delay: int
    slot_seconds: int | float
    currency: str
    prices: list[Price]
    expires_at: Time
    offers: list[Offer]
    tariff: NotRequired[dict[str, Any]]
    offers_expire_at: NotRequired[Time]
    requote: NotRequired[bool]
    discount: NotRequired[str]
    next_start: NotRequired[Time]


class Booking(TypedDict):
    """A booking as it stands. `cancel_at` warns that an outage will cut it short."""

    type: Literal["booked"] | ChangeKind
    job: str
    server: int
    start: Time
    end: Time
    length: int
    price: Money
    currency: str
    size: int
    servers: list[int]
    hosts: NotRequired[list[str]]
    sbatch: NotRequired[list[str]]
    refund: NotRequired[Money]
    extra: NotRequired[Money]
    state: NotRequired[BookingState]
    cause: NotRequired[CancelCause]
    cancel_at: NotRequired[Time]
    market: NotRequired[str]
    client: NotRequired[str]
    number: NotRequired[int]


class Declined(TypedDict):
    type: Literal["declined"]
    job: str
    reason: NotRequired[DeclineReason]
    next_start: NotRequired[Time]
    free_until: NotRequired[Time]
    extra: NotRequired[Money]


class Market(TypedDict):
    """`lengths` and `sizes` list what is on sale; in a range, so is everything between them."""

    market: str
    currency: str
    slot_seconds: int | float
    lengths: list[int]
    any_length: bool
    sizes: list[int]
    any_size: bool
    max_delay: int
    book_ahead_seconds: float | None
    extend: bool
    release: bool
    free_cancel_seconds: float | None


class Markets(TypedDict):
    markets: list[Market]


class Bookings(TypedDict):
    """Newest first. Pass `next` as `after` for the next page."""

    bookings: list[Booking]
    next: str | None


class TokenInfo(TypedDict):
    id: str
    made_at: Time


class Account(TypedDict):
    """A negative balance is owed. The discount is in percent."""

    client: str
    balances: dict[str, Money]
    credit_limit: Money | None
    discount: str
    suspended: bool
    slurm_users: NotRequired[list[str]]
    slurm_account: NotRequired[str]
    opened: bool
    tokens: NotRequired[list[TokenInfo]]


class Accounts(TypedDict):
    clients: list[Account]
    next: str | None


class Entry(TypedDict):
    """A charge is negative."""

    client: str
    number: int
    time: Time
    kind: EntryKind
    cause: EntryCause
    amount: Money
    currency: str
    market: str | None
    job: str | None
    server_hours: Money
    id: str | None
    author: str
    reason: str


class Entries(TypedDict):
    """Newest first. Pass `next` as `after` for the next page."""

    entries: list[Entry]
    next: str | None


class AccountChanged(TypedDict):
    """`entry` is null unless this request posted one. A repeat posts none."""

    account: Account
    entry: Entry | None
    revoked: list[TokenInfo]
    warnings: list[str]


class NewToken(TypedDict):
    token: str
    id: str
    client: str
    warnings: list[str]


class NewLink(TypedDict):
    link: str
    expires_at: str
    warnings: list[str]


Block = TypedDict(
    "Block",
    {
        "id": str,
        "servers": list[str],
        "from": Time,
        "until": Time | None,
        "source": str,
        "reason": str,
    },
)


class Servers(TypedDict):
    """`affected` lists the bookings that were moved or cancelled, or that will be cut short."""

    market: str
    paused: bool
    blocks: list[Block]
    affected: list[Booking]
    dry_run: bool
    warnings: list[str]


class Action(TypedDict):
    time: Time
    author: str
    command: str
    fields: dict[str, Any]


class Actions(TypedDict):
    actions: list[Action]
    next: str | None
